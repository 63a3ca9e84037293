-- One row per year and station that was towed. A stratum's area is shared equally among its stations.
with shared as (
    select *, area_nmi2 / count(*) over (partition by year, stratum) as station_nmi2 from strata_in_use
),
towed as (select * from shared semi join survey_hauls using (year, station)),
areas as (select year, pool, ordered_sum(station_nmi2) as pool_area_nmi2 from towed group by year, pool)
select year, station, district, stratum, area_nmi2, pool, areas.pool_area_nmi2
from towed
join areas using (year, pool)
