-- Retows, which this stock does not use.
select source_file, source_line from survey_hauls where is_retow
