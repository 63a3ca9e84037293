-- Effort of a fishery and year for which a season report gives it.
select source_file, source_line from effort semi join (from reported_landings where pot_lifts > 0) using (area, crab_year)
