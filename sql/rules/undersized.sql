-- For size compositions: crab below the first size class.
select source_file, source_line from {table} where size_mm < $size_mm
