-- Pots of a year with no row among the measured crab.
select source_file, source_line from survey_pots where not list_contains($years::bigint[], year)
