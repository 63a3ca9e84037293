-- One row per block, with the 1 x 1 nmi cells in which a pot was ever sampled. A minute of latitude is a nautical mile.
with located as (
    select block, vessel, longitude, floor(latitude * 60) as grid_row from pots
    where block is not null and crab_year >= $first_year and chosen(area, $areas)
)
select
    block,
    count(distinct (grid_row, floor((longitude + 180) * 60 * cos(radians((grid_row + 0.5) / 60))))) as cells,
    count(distinct vessel) as n_vessels
from located
group by block
