-- One row per area, crab year and group of crab. A crab weighs a * CL^b grams.
with tally as (
    select area, crab_year, crab_group, size_mm, count(*) as crab
    from crab
    where crab_group is not null
    group by area, crab_year, crab_group, size_mm
)
select
    area,
    crab_year,
    crab_group,
    ordered_sum(crab * if(crab_group = 'female', $female_a * size_mm ^ $female_b, $male_a * size_mm ^ $male_b))
    / sum(crab) / 1000 as mean_kg
from tally
group by area, crab_year, crab_group
