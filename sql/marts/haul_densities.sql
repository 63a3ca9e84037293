-- One row per haul, with its densities per square nautical mile. A haul that caught nothing is still a sample.
select
    $series::varchar as series, year, district, stratum, stratum_area_nmi2, latitude, longitude,
    crab_caught, density_crab, density_t
from hauls
