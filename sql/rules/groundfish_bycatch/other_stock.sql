-- Bycatch of a crab stock or species that was not asked for.
select source_file, source_line
from groundfish_bycatch
where not (chosen(stock, $stock) and chosen(species, $species))
