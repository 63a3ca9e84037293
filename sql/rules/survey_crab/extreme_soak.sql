-- Survey records from pots in the tails of soak time.
select source_file, source_line from survey_crab, survey_limits where not inside(soak_days, soak_limits_days, false)
