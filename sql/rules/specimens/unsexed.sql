-- Crab recorded as neither male nor female.
select source_file, source_line from specimens where coalesce(sex_code, 0) not in (1, 2)
