-- One row per tally and composition of its fleet, with whether the crab are of the kind and size that it takes.
select
    tallies.*,
    series,
    coalesce((wanted.sex is null or tallies.sex = wanted.sex), false)
        and (tallies.sex is not null or not by_sex)
        and (shell is not null or not by_shell) as is_of_kind,
    coalesce(size_mm >= least_mm, true)
        and coalesce(if(holds_upper, size_mm <= below_mm, size_mm < below_mm), true) as is_of_size,
    if(is_raised, raising, 1) as weight,
    if(holds_upper, size_mm - 1e-6, size_mm) as placed_mm
from size_tallies as tallies
join size_series as wanted on list_contains(wanted.fleets, tallies.fleet)
