-- One row per crab year: the pot lifts of some fisheries. The table of effort overrules that of total catch.
with by_code as (
    select area, crab_year, max(pot_lifts) as pot_lifts from fleet_total group by area, crab_year, fishery
),
observed as (select area, crab_year, ordered_sum(pot_lifts) as pot_lifts from by_code group by area, crab_year),
tabled as (select area, crab_year, ordered_sum(pot_lifts) as pot_lifts from effort group by area, crab_year),
by_area as (
    select crab_year, coalesce(tabled.pot_lifts, observed.pot_lifts) as pot_lifts
    from observed
    full join tabled using (area, crab_year)
    where chosen(area, $areas)
)
select crab_year as year, ordered_sum(pot_lifts) as effort
from by_area
group by crab_year
having count(pot_lifts) = count(*) and effort > 0
