-- One row per crab year and size class. A year in which some sample cannot be weighted is left out.
with years as (
    select year, ordered_sum(crab * weight) as catch, sum(crab)::bigint as crab_measured,
        count(distinct vessel) as n_vessels
    from weighted_sizes
    group by year
    having count(weight) = count(*) and catch > 0
),
classes as (
    select year, size_mm, ordered_sum(crab * weight) as catch from weighted_sizes group by year, size_mm
)
select year, size_mm, coalesce(classes.catch, 0) / years.catch as proportion, crab_measured, n_vessels
from years
cross join (select unnest($classes::double[]) as size_mm)
left join classes using (year, size_mm)
