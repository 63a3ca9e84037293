-- Bycatch of another species, or in reporting areas outside the crab stocks asked for.
select source_file, source_line
from early_bycatch
where stock is null or not (chosen(stock, $stock) and chosen(species, $species))
