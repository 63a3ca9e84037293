-- Seasons outside the crab years asked for.
select source_file, source_line from season_dates where not within(crab_year, $first_year, $last_year)
