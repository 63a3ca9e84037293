-- Workbook rows that another sheet of the same fishery and year repeats, as Tanner crab's early ones may.
select source_file, source_line
from ticket_summaries
where crab > 0
qualify fishery <> min(fishery) over (partition by area, crab_year, stat_area, crab, landed_t, pot_lifts)
