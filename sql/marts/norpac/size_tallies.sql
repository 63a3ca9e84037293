-- One row per clean line of the length report, which does not give shell condition.
select crab_year as year, gear_group as fleet, sex, size_mm, crab, 0 as new_shell, 0 as old_shell, raising,
    vessel_id as vessel, null::bigint as n_vessels, source_file, source_line
from norpac_lengths
join gear_groups using (gear_code)
left join raising using (crab_year, gear_group, nmfs_area)
