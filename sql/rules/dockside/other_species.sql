-- Dockside rows of another species.
select source_file, source_line from dockside where species <> $species
