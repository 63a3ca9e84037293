-- The densities from measured crab, and one row more for each haul of a year that has only total catch.
select * from haul_densities
union all by name
select $all_crab::varchar as series, year, stratum, stratum_area_nmi2, coalesce(catch_t, 0) / swept_area_nmi2 as density_t
from survey_hauls
left join total_catch using (sample_id, year)
where list_contains($ratio_years::bigint[], year) and not is_retow
