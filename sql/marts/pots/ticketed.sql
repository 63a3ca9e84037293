-- One row per sampled pot, with whether it falls within a trip of its vessel.
select crab_year as year, vessel, landed is not null as has_ticket, source_file, source_line from pots
where chosen(area, $areas)
