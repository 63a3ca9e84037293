-- One row per tally, composition of its fleet and, where that goes by it, shell condition. Each says whether the crab
-- are of the kind and size that the composition takes.
select
    tallies.* exclude (crab, new_shell, old_shell),
    series,
    shells.shell,
    case shells.shell
        when 'new' then new_shell
        when 'old' then old_shell
        else if(by_shell, tallies.crab - new_shell - old_shell, tallies.crab)
    end as measured,
    coalesce(wanted.sex is null or tallies.sex = wanted.sex, false)
        and coalesce(wanted.shell is null or shells.shell = wanted.shell, false)
        and (tallies.sex is not null or not by_sex)
        and (not by_shell or (shells.shell is not null and measured > 0)) as is_of_kind,
    coalesce(size_mm >= least_mm, true)
        and coalesce(if(holds_upper, size_mm <= below_mm, size_mm < below_mm), true) as is_of_size,
    if(is_raised, raising, 1) as weight,
    if(holds_upper, size_mm - 1e-6, size_mm) as placed_mm
from size_tallies as tallies
join size_series as wanted on list_contains(wanted.fleets, tallies.fleet)
join (values ('new'), ('old'), (null)) as shells (shell) on by_shell or shells.shell is null
