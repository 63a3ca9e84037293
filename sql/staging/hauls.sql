-- One row per haul and group of crab, named and converted.
select
    survey_year as year,
    species_name as species,
    size_group,
    null::varchar as region,
    district_code as district,
    is_overlap(district_code) as is_overlap,
    stratum_name as stratum,
    total_area as stratum_area_nmi2,
    tows_in_stratum as stated_hauls,
    gis_station as station,
    mid_latitude as latitude,
    mid_longitude as longitude,
    crab_num as crab_caught,
    crab_num / swept_area_nmi2(distance_fished, net_width) as density_crab,
    crab_gm / 1e6 / swept_area_nmi2(distance_fished, net_width) as density_t,
    crab_cpuewgt_mt as stated_density_t,
    source_file,
    source_line
from haul_export
