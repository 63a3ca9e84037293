-- One row: the limits of soak time and depth. Each pot counts once, however many crab it held.
select
    quantile_cont(soak_days, [$soak_trim, 1 - $soak_trim]) as soak_limits_days,
    quantile_cont(depth_fathoms, [$depth_trim, 1 - $depth_trim]) as depth_limits_fathoms
from survey_pots
