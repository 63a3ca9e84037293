-- One row per group of pots that is trimmed together: a period, or an area in one year.
select
    period,
    if($yearly, area, null) as area,
    if($yearly, crab_year, null) as crab_year,
    quantile_cont(soak_days, [$soak_trim, 1 - $soak_trim]) as soak_limits_days,
    quantile_cont(depth_fathoms, [$depth_trim, 1 - $depth_trim]) as depth_limits_fathoms,
    count(distinct vessel) as n_vessels
from pots
join periods on crab_year between first_year and last_year
group by all
