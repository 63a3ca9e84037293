-- One row per stratum, or per station, in each year that has hauls. A row with no year holds in all of them.
select
    years.year,
    identifier(station) as station,
    identifier(stratum) as stratum,
    district,
    coalesce(total_area, area_km2 / km2_per_nmi2()) as area_nmi2,
    latitude,
    longitude,
    source_file
from strata_table
join (select distinct year from survey_hauls) as years on years.year = coalesce(survey_year, years.year)
-- District 166TO173 lies within W166, so of strata that hold both, only one kind is taken.
where is_overlap(district) = $takes_overlap or (select count(distinct is_overlap(district)) from strata_table) = 1
