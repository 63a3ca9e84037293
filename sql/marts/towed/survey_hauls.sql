-- One row per haul, whose stratum now has the area of the stations that were towed.
select survey_hauls.* replace (pool_area_nmi2 as stratum_area_nmi2)
from survey_hauls
join (select year, station, pool_area_nmi2 from strata_in_use) using (year, station)
