-- Measured crab outside the areas asked for.
select source_file, source_line from crab where not chosen(area, $areas)
