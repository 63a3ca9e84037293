-- Survey records from pots that soaked for too long.
select source_file, source_line from survey_crab where soak_days > $days
