-- One row per block and crab year, with the cells in which a pot was sampled.
select year, block, count(distinct (grid_row, grid_column)) as cells, count(distinct vessel) as n_vessels
from located_pots
group by year, block
