-- One row per line of the export, named as the later export is. The crab stock follows from the reporting area.
select
    crab_year[1:4]::bigint as crab_year,
    reporting_areas.stock,
    gear as gear_code,
    vessel_id,
    estimate_wt_sum as weight_kg,
    null::double as crab,
    source_file,
    source_line
from early_export
left join reporting_areas using (reporting_area_code)
