-- One row per crab year and gear.
select
    crab_year,
    gear_code,
    gear_group,
    ordered_sum(weight_kg) as weight_kg,
    case when count(crab) = count(*) then ordered_sum(crab) end as crab,
    count(distinct vessel_id) as vessels
from groundfish_bycatch
join gear_groups using (gear_code)
group by crab_year, gear_code, gear_group
