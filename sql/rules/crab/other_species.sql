-- Measured crab of another species.
select source_file, source_line from crab where species <> $species
