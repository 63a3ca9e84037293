-- Dockside rows outside the areas asked for.
select source_file, source_line from dockside where not chosen(area, $areas)
