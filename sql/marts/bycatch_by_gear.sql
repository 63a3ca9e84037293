-- One row per crab year and gear.
select
    crab_year,
    gear_code,
    gear_group,
    ordered_sum(weight_kg) as weight_kg,
    case when count(crab) = count(*) then ordered_sum(crab) end as crab,
    nullif(count(distinct vessel_id), 0) as n_vessels
from groundfish_bycatch
join gear_groups using (gear_code)
group by crab_year, gear_code, gear_group
