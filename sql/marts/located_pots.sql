-- One row per sampled pot in a block, with its cell of 1 x 1 nmi. A minute of latitude is a nautical mile.
select
    block, crab_year as year, vessel, floor(latitude * 60) as grid_row,
    floor((longitude + 180) * 60 * cos(radians((grid_row + 0.5) / 60))) as grid_column
from pots
where block is not null and crab_year >= $first_year and chosen(area, $areas)
