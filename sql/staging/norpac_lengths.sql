-- One row per line of the report. Crab are measured in mm, whatever the heading says.
-- Before 2000 only the end of a haul has a position.
select
    if($calendar_years, coalesce(year, year(haul_offload_date)), july_year(haul_offload_date)) as crab_year,
    gears.gear_code,
    species_codes.species,
    nmfs_area::varchar as nmfs_area,
    coalesce(lat_dd_start, lat_dd_end) as latitude,
    working_longitude(coalesce(lon_dd_start, lon_dd_end), coalesce(lon_dd_start, lon_dd_end) > 0) as longitude,
    vessel as vessel_id,
    case sex when 'M' then 'male' when 'F' then 'female' end as sex,
    nullif(length_cm, 0) as size_mm,
    if($count_rows, 1, frequency)::double as crab,
    source_file,
    source_line
from norpac_length_report as report
join species_codes using (species_name)
left join norpac_gears as gears
    on coalesce(upper(report.gear_description), report.gear::varchar) = gears.name_or_number
