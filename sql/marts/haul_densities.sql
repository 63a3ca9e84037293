-- One row per haul and quantity. A haul that caught nothing is still a sample, with density zero.
with catches as (
    select *, 'biomass_t' as quantity, catch_t as catch from hauls
    union all
    select *, 'abundance_crab' as quantity, catch_crab as catch from hauls
)
select year, district, stratum, stratum_area_nmi2, quantity, catch / swept_area_nmi2 as density_per_nmi2
from catches
