-- For CPUE: ticket lines outside the years of the index.
select source_file, source_line from tickets where not within(crab_year, $first_year, $last_year)
