-- One row per crab year: the landings of some fisheries that have pounds but no crab, or crab but no pounds.
with lines as (
    select area, crab_year, crab, landed_t from tickets
    union all
    select area, crab_year, crab, landed_t from ticket_summaries
)
select
    crab_year as year,
    ordered_sum(if(coalesce(crab, 0) = 0, landed_t, 0)) as uncounted_t,
    sum(if(coalesce(landed_t, 0) = 0, crab, 0))::bigint as unweighed_crab
from lines
where chosen(area, $areas)
group by crab_year
