-- Stations with no density, which were not sampled for this group of crab.
select source_file, source_line from hauls where density_crab is null
