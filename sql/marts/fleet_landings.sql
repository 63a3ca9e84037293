-- One row per fishery and crab year in which it was fished: its directed landings, of its own species, and its effort.
-- The table of effort replaces the pot lifts of the tickets. A report's landings with no effort leave it unknown.
with parts as (
    select area, crab_year, vessel, crab, landed_t, pot_lifts from vessel_landings
    union all by name
    select area, crab_year, crab, landed_t, pot_lifts, is_reported
    from (from ticket_summaries union all by name select *, true as is_reported from reported_landings)
    where greatest(crab, landed_t, pot_lifts) > 0
),
ticketed as (
    select area, crab_year, sum(crab)::bigint as crab, ordered_sum(landed_t) as landed_t,
        if(bool_or(is_reported and coalesce(pot_lifts, 0) = 0), null, ordered_sum(pot_lifts)) as pot_lifts
    from parts
    group by area, crab_year
),
tabled as (select area, crab_year, ordered_sum(pot_lifts) as pot_lifts from effort group by area, crab_year),
named as (select area, crab_year, count(distinct vessel) as n_vessels from vessel_landings group by area, crab_year)
select
    area,
    crab_year,
    ticketed.crab,
    ticketed.landed_t,
    coalesce(tabled.pot_lifts, ticketed.pot_lifts) as pot_lifts,
    coalesce(named.n_vessels, workbook_landings.n_vessels) as n_vessels
from ticketed
full join tabled using (area, crab_year)
left join named using (area, crab_year)
left join workbook_landings using (area, crab_year)
