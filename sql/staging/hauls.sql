-- One row per haul and group of crab, named and converted. A nautical mile is 1.852 km.
select
    survey_year as year,
    species_name as species,
    size_group,
    district_code as district,
    stratum_name as stratum,
    total_area as stratum_area_nmi2,
    tows_in_stratum as stated_hauls,
    gis_station as station,
    mid_latitude as latitude,
    mid_longitude as longitude,
    distance_fished * net_width / 1000 / (1.852 * 1.852) as swept_area_nmi2,
    crab_num as catch_crab,
    crab_gm / 1e6 as catch_t,
    crab_cpuewgt_mt as stated_density_t_per_nmi2,
    source_file,
    source_line
from haul_export
