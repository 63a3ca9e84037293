-- For CPUE: pots outside every period.
select source_file, source_line from pots anti join periods on crab_year between first_year and last_year
