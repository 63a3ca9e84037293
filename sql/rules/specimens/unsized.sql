-- Crab with no size.
select source_file, source_line from specimens where coalesce(size_mm, 0) = 0
