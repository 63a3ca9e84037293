-- One row per line of a tally. `catch` says where it was taken: retained at the dock, or total at sea.
select
    code.area,
    code.fishery,
    tabled_year(code, crab_year, opening_year) as crab_year,
    catch,
    case
        when identifier(export.sex) in ('1', 'MALE', 'M') or (export.sex is null and catch = 'retained') then 'male'
        when identifier(export.sex) in ('2', 'FEMALE', 'F') then 'female'
    end as sex,
    nullif(size, 0) as size_mm,
    total::double as crab,
    coalesce(if(shell_of(shell) = 'new', total, null), list_sum([molting, soft, new_pliable, "new"]), 0) as new_shell,
    coalesce(if(shell_of(shell) = 'old', total, null), list_sum(["old", very_old, very_very_old]), 0) as old_shell,
    n_vessels,
    source_file,
    source_line
from fleet_size_tallies as export
join fishery_codes as code on code.fishery = upper(export.fishery)
