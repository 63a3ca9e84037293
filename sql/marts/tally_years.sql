-- One row per composition and year in which its fleet was sampled.
select
    series,
    year,
    sum(measured)::bigint as all_measured,
    coalesce(sum(measured) filter (is_of_kind and is_of_size and weight is null), 0)::bigint as unraised,
    coalesce(
        nullif(count(distinct vessel) filter (is_of_kind and is_of_size and weight > 0), 0),
        min(n_vessels) filter (is_of_kind)
    ) as n_vessels
from tally_uses
group by series, year
