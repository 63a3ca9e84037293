-- One row per dockside row, with whether its vessel has a ticket for that area and year.
select crab_year as year, vessel, landings.vessel is not null as has_ticket, source_file, source_line
from dockside
left join vessel_landings as landings using (area, crab_year, vessel)
where chosen(area, $areas)
