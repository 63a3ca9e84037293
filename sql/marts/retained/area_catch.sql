-- One row per area and crab year: the crab that a retained size composition describes, and those measured.
with measured as (select area, crab_year, sum(crab) as crab from dockside group by area, crab_year)
select area, crab_year, 'male' as sex, landings.crab::double as crab, measured.crab::double as measured
from fleet_landings as landings
left join measured using (area, crab_year)
