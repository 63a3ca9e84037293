-- Hauls with a negative performance code, which the survey rejects.
select source_file, source_line from survey_hauls where performance < 0
