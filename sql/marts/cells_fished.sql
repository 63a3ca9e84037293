-- One row per block, with the cells in which a pot was ever sampled.
select block, count(distinct (grid_row, grid_column)) as cells, count(distinct vessel) as n_vessels
from located_pots
group by block
