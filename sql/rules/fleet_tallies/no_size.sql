-- Rows with no size.
select source_file, source_line from fleet_tallies where size_mm is null
