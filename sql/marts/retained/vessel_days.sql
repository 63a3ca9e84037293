-- One row per crab year. A dockside sample belongs to the vessel's last landing on or before its date.
with sampled as (
    select area, crab_year, vessel, trips.landed
    from (select distinct area, crab_year, vessel, sample_date as landed from dockside)
    asof join trips using (area, crab_year, vessel, landed)
)
select
    crab_year as year,
    sum(days) as vessel_days,
    sum(days) filter (is_sampled) as sampled_vessel_days
from (
    select crab_year, days, bool_or((area, crab_year, vessel, landed) in (from sampled)) as is_sampled
    from trips
    where chosen(area, $areas)
    group by crab_year, vessel, began, landed, days
)
group by crab_year
