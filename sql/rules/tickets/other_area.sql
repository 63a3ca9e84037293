-- Ticket lines outside the areas asked for.
select source_file, source_line from tickets where not chosen(area, $areas)
