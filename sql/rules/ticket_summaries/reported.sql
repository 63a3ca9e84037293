-- Workbook rows of a fishery and year that a season report gives.
select source_file, source_line
from ticket_summaries
semi join reported_landings using (area, crab_year)
where not is_unreported
