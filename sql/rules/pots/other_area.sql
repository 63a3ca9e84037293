-- Pots outside the areas asked for.
select source_file, source_line from pots where not chosen(area, $areas)
