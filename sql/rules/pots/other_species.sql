-- Pots of another species.
select source_file, source_line from pots where species <> $species
