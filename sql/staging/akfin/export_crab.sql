-- One row per crab or empty haul. King crab are measured by length and the others by width, and the export has both.
select
    survey_year,
    if(try_cast(cruise as bigint) // 100 = survey_year, try_cast(cruise as bigint), null) as cruise,
    vessel, haul, hauljoin, district, species, sex,
    count(nullif(width, 0)) over kind > count(nullif(size_mm, 0)) over kind as is_by_width,
    if(is_by_width, width, size_mm) as size_mm,
    shell_condition, clutch_size, sampling_factor, calculated_weight, chela_height, source_file, source_line
from export
window kind as (partition by source_file, species)
