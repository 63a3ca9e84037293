-- One row per station and group of crab, laid out as staging/hauls.sql.
select
    survey_year as year,
    species,
    size_group,
    region,
    district,
    is_overlap(district) as is_overlap,
    stratum,
    total_area as stratum_area_nmi2,
    null::bigint as stated_hauls,
    station,
    latitude,
    longitude,
    "count" as crab_caught,
    cpue as density_crab,
    coalesce(cpue_kg / 1000, cpue_mt, cpue_lbs * tonnes_per_pound()) as density_t,
    null::double as stated_density_t,
    source_file,
    source_line
from haul_export
