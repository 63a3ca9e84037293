-- Survey records outside the years asked for.
select source_file, source_line from survey_crab where not within(year, $first_year, $last_year)
