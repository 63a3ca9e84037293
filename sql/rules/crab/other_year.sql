-- Measured crab outside the crab years asked for.
select source_file, source_line from crab where not within(crab_year, $first_year, $last_year)
