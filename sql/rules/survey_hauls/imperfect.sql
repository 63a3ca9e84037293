-- Hauls with a performance code other than 0, in the years estimated by ratio.
select source_file, source_line from survey_hauls where performance <> 0 and list_contains($years::bigint[], year)
