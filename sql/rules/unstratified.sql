-- Empty hauls outside the strata, where the area is that of the stations with a catch.
select source_file, source_line from {table} semi join empty_stations using (source_file, source_line)
