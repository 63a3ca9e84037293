-- One row per clean line of the length report.
select crab_year as year, gear_group as fleet, sex, null::varchar as shell, size_mm, crab, raising, vessel_id as vessel,
    source_file, source_line
from norpac_lengths
join gear_groups using (gear_code)
left join raising using (crab_year, gear_group, nmfs_area)
