-- One row per clean line of the tallies.
select crab_year as year, catch || ' ' || area as fleet, sex, size_mm, crab, new_shell, old_shell, raising,
    null::varchar as vessel, n_vessels, source_file, source_line
from fleet_tallies
left join raising using (catch, area, crab_year, sex)
