-- One row per haul, named and converted. Haul type 17 is a retow.
select
    row_number() over (order by survey_year, vessel, haul, hauljoin, cruise, district) as sample_id,
    survey_year as year,
    vessel,
    if(try_cast(cruise as bigint) // 100 = survey_year, try_cast(cruise as bigint), null) as cruise,
    haul,
    identifier(hauljoin) as hauljoin,
    identifier(station) as station,
    identifier(stratum) as stratum,
    region,
    is_overlap(district) as is_overlap,
    haul_type,
    coalesce(haul_type = 17, false) as is_retow,
    performance,
    coalesce(duration_hours, duration_minutes / 60) as duration_hours,
    coalesce(swept_area_nmi2(distance_fished, net_width), area_swept) as swept_area_nmi2,
    source_file,
    source_line
from haul_table
