-- One row per crab year: the crab that some directed fisheries landed, and their weight. A sum with a gap is null.
with landings as (
    select crab_year, n_vessels, if($directed, directed_crab, crab) as crab, if($directed, directed_t, weight_t) as weight_t
    from fleet_retained
    where chosen(area, $areas)
)
select
    crab_year as year,
    if(count(crab) = count(*), ordered_sum(crab), null) as retained_crab,
    if(count(weight_t) = count(*), ordered_sum(weight_t), null) as retained_weight,
    min(n_vessels) as n_vessels
from landings
group by crab_year
