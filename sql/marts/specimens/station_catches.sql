-- One row per group and site of the latest surveys, for maps.
select series as index, year, stratum, latitude, longitude, crab_caught, density_crab
from haul_densities
left join site_positions using (site_id, year)
where year in (select distinct year from site_positions order by year desc limit $surveys)
