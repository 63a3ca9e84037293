-- One row per line of the report, named as AKFIN's estimates are. Before 2000 only the end of a haul has a position.
select
    july_year(haul_date) as crab_year,
    haul_date,
    null::varchar as stock,
    gears.gear_code,
    species_codes.species,
    nmfs_area::varchar as nmfs_area,
    coalesce(lat_dd_start, lat_dd_end) as latitude,
    working_longitude(coalesce(lon_dd_start, lon_dd_end), coalesce(lon_dd_start, lon_dd_end) > 0) as longitude,
    vessel as vessel_id,
    extrapolated_weight_kg as weight_kg,
    extrapolated_number as crab,
    source_file,
    source_line
from norpac_catch_report as report
join species_codes using (species_name)
left join norpac_gears as gears
    on coalesce(upper(report.gear_description), report.gear::varchar) = gears.name_or_number
