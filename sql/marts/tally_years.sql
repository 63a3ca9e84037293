-- One row per composition and year in which its fleet was sampled.
select
    series,
    year,
    sum(crab)::bigint as all_measured,
    coalesce(sum(crab) filter (is_of_kind and is_of_size and weight is null), 0)::bigint as unraised,
    nullif(count(distinct vessel) filter (is_of_kind and is_of_size and weight > 0), 0) as n_vessels
from tally_uses
group by series, year
