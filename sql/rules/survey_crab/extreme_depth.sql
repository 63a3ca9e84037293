-- Survey records from pots in the tails of depth.
select source_file, source_line
from survey_crab, survey_limits
where not inside(depth_fathoms, depth_limits_fathoms, false)
