-- One row per year and stratum in use, or per station of it, with the name and area of its pool.
-- A stratum that is not pooled is a pool of one.
with wanted as (
    select year, station, district, stratum, area_nmi2, coalesce(pool, stratum) as pool
    from survey_strata
    left join pools using (stratum)
    where chosen(district, $district) and (pool is not null or not exists (from pools))
),
areas as (
    select year, pool, ordered_sum(area_nmi2) as pool_area_nmi2
    from (select distinct year, pool, stratum, area_nmi2 from wanted)
    group by year, pool
)
select distinct year, station, district, stratum, area_nmi2, pool, pool_area_nmi2
from wanted
join areas using (year, pool)
