-- One row per line of the export. The crab year is the agency's: a week that spans 1 July is split between two.
select
    crab_year,
    coalesce(fishery_code, areas.stock) as stock,
    species_group_code as species,
    agency_gear_code as gear_code,
    identifier(export.reporting_area_code) as nmfs_area,
    vessel_id,
    estimate_wt_kg_crab as weight_kg,
    estimate_num_sum as crab,
    source_file,
    source_line
from bycatch_export as export
left join reporting_areas as areas on areas.reporting_area_code::varchar = identifier(export.reporting_area_code)
