-- One row per line of the export, named as the later export is. The crab stock follows from the reporting area.
select
    crab_year[1:4]::bigint as crab_year,
    reporting_areas.stock,
    species_group_code as species,
    gear as gear_code,
    reporting_area_code::varchar as nmfs_area,
    vessel_id,
    estimate_wt_sum as weight_kg,
    estimate_num_sum as crab,
    source_file,
    source_line
from early_export
left join reporting_areas using (reporting_area_code)
