-- One row per survey pot. A pot with no qualifying male counts as zero.
select
    year, area, vessel, captain, string, pot, block, latitude, longitude, soak_days, depth_fathoms,
    ordered_sum(catch) as catch
from survey_crab
group by all
