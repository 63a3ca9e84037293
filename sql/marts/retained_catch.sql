-- One row per crab year.
select
    crab_year as year,
    ordered_sum(landed_t) as retained_t,
    sum(crab)::bigint as retained_crab,
    ordered_sum(pot_lifts) as pot_lifts,
    count(distinct vessel) as n_vessels
from vessel_landings
group by crab_year
