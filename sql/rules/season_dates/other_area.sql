-- Seasons outside the areas asked for.
select source_file, source_line from season_dates where not chosen(area, $areas)
