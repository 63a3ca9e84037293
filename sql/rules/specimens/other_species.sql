-- Crab of a species that was not asked for.
select source_file, source_line from specimens where species is not null and not chosen(species, $species)
