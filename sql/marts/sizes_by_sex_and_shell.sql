-- One row per area, crab year, sex, shell condition and size class that has a measured crab. The proportions are plain
-- counts, and sum to 1 over a sex. Crab below the first class are in one from 0 mm.
with classed as (
    select area, crab_year, sex, shell, coalesce(list_max([b for b in $classes::double[] if b <= size_mm]), 0) as class_mm,
        sum(crab)::bigint as crab
    from size_tally
    group by all
),
vessels as (select area, crab_year, sex, count(distinct vessel) as n_vessels from crab group by all)
select
    area, crab_year as year, sex, shell, class_mm as size_mm, crab,
    crab / sum(crab) over (partition by area, crab_year, sex) as proportion,
    n_vessels
from classed
join vessels using (area, crab_year, sex)
