-- One row per area, crab year and group of crab. A crab weighs a * CL^b grams; without a and b that is unknown.
with tally as (
    select area, crab_year, crab_group, size_mm, sum(crab)::bigint as crab,
        if(crab_group = 'female', $female::double[], $male::double[]) as a_b
    from size_tally
    group by area, crab_year, crab_group, size_mm
)
select area, crab_year, crab_group, ordered_sum(crab * (a_b[1] * size_mm ^ a_b[2])) / sum(crab) / 1000 as mean_kg
from tally
group by area, crab_year, crab_group
