-- Rows that stand for an empty haul or pot.
select source_file, source_line from specimens where coalesce(sampling_factor, 0) = 0 or (coalesce(sex_code, 0) = 0 and coalesce(size_mm, 0) = 0)
