-- One row per haul of the latest surveys, for maps.
select series as index, year, stratum, latitude, longitude, crab_caught, density_crab
from haul_densities
where year in (select distinct year from haul_densities order by year desc limit $surveys)
