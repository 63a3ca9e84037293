-- One row per fishery code and crab year. Before 2005 incidental landings were not told apart.
select
    code.area,
    code.fishery,
    tabled_year(code, crab_year, opening_year) as crab_year,
    tot_retained_n as crab,
    coalesce(tot_retained_wt * $tonnes_per_unit, tot_retained_lbs * tonnes_per_ticket_pound()) as weight_t,
    coalesce(dir_retained_n, crab) as directed_crab,
    coalesce(dir_retained_wt * $tonnes_per_unit, weight_t) as directed_t,
    n_vessels,
    source_file,
    source_line
from fleet_retained_catch as export
join fishery_codes as code on code.fishery = upper(export.fishery)
