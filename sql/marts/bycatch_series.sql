-- One row per catch series and crab year. Where gears share a series, their mortalities are weighted by tonnage.
select
    series,
    crab_year as year,
    ordered_sum(weight_kg) / 1000 * $share as value,
    case
        when min(mortality) = max(mortality) then min(mortality)
        when max(weight_kg) > 0 then ordered_sum(weight_kg * mortality) / ordered_sum(weight_kg)
    end as handling_mortality,
    ordered_sum(weight_kg * mortality) / 1000 * $share as dead_t,
    nullif(count(distinct vessel_id), 0) as n_vessels
from groundfish_bycatch
join gear_groups using (gear_code)
join bycatch_fleets using (gear_group)
group by series, crab_year
