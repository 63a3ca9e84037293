-- Crab with no size.
select source_file, source_line from crab where size_mm is null
