-- One row per fishery code and crab year observed, with the pot lifts to which its pots are raised. It lacks tickets if
-- it is no cost recovery, though that is all that the year's workbooks, reports and effort hold.
with whole as (
    select area, crab_year from vessel_landings
    union all select area, crab_year from effort
    union all select area, crab_year from reported_landings where greatest(landed_t, pot_lifts) > 0
    union all select area, crab_year from ticket_summaries where not is_unreported
),
observed as (
    select pots.area, crab_year, fishery, is_unreported, count(*) as records, source_file, min(source_line) as source_line
    from pots
    join fishery_codes using (fishery)
    where chosen(pots.area, $areas)
    group by pots.area, crab_year, fishery, is_unreported, source_file
)
select
    area, crab_year as year, records, nullif(pot_lifts, 0) as pot_lifts,
    not is_unreported and known.area is null as lacks_tickets, source_file, source_line
from observed
join fleet_landings using (area, crab_year)
left join (select distinct area, crab_year from whole) as known using (area, crab_year)
order by area, year, fishery, source_file
