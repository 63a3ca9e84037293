-- One row per catch series and crab year. Where gears share a series, their mortalities are weighted by tonnage.
select
    series,
    crab_year as year,
    ordered_sum(weight_kg) / 1000 * $share as value,
    case
        when min(mortality) = max(mortality) then min(mortality)
        when max(weight_kg) > 0 then ordered_sum(weight_kg * mortality) / ordered_sum(weight_kg)
    end as handling_mortality
from bycatch_by_gear
join bycatch_fleets using (gear_group)
group by series, crab_year
