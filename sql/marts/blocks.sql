-- One row per box of each block that has any of the `mapped_pots`.
select block, south, north, west, east, n_vessels
from block_boxes
join (select block, count(distinct vessel) as n_vessels from mapped_pots group by block) using (block)
