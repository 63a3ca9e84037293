-- {Rows} outside the areas asked for.
select source_file, source_line from {table} where not chosen(area, $areas)
