-- One row per crab year in which any of some fisheries was fished. Unless all have pot lifts, their sum is null.
with named as (
    select crab_year, count(distinct vessel) as n_vessels from vessel_landings where chosen(area, $areas) group by crab_year
)
select
    crab_year as year,
    count(*) as areas,
    if(count(pot_lifts) = count(*), ordered_sum(pot_lifts), null) as pot_lifts,
    greatest(max(fleet.n_vessels), max(named.n_vessels)) as n_vessels
from fleet_landings as fleet
left join named using (crab_year)
where chosen(area, $areas)
group by crab_year
