-- Pots outside the fixed set of stations.
select source_file, source_line from survey_pots where not chosen(station, $stations)
