-- Hauls at a station that the other survey did not tow in that year.
select source_file, source_line from survey_hauls anti join paired_stations using (year, station)
