-- Hauls of a year with neither measured crab nor total catch.
select source_file, source_line from survey_hauls where not list_contains($years::bigint[], year)
