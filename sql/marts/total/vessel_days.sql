-- One row per crab year, over observed trips outside test fisheries. Until the tickets' flag can be relied on,
-- a trip was observed if a sampled pot falls within it or, as the agency has it today, within any of that vessel's year.
with marked as (
    select
        crab_year,
        days,
        bool_or(is_flagged_observed) as is_flagged,
        bool_or((area, crab_year, vessel, landed) in (from observed_trips)) as is_sampled,
        bool_or((crab_year, vessel) in (from observed_vessels)) as is_vessel_sampled
    from trips
    where chosen(area, $areas) and not is_test
    group by crab_year, vessel, began, landed, days
)
select
    crab_year as year,
    sum(days) filter (
        if(crab_year >= $flag_from::bigint, is_flagged, if($all_early_trips, is_vessel_sampled, is_sampled))
    ) as vessel_days,
    sum(days) filter (is_sampled) as sampled_vessel_days
from marked
group by crab_year
