-- Hauls outside the strata in use.
select source_file, source_line from survey_hauls where stratum is null
