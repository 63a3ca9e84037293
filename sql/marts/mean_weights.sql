-- One row per area, crab year and group of crab. A crab weighs a * size^b grams; without a and b that is unknown.
-- A female that is not known to be mature is weighed as immature, as ADF&G does.
with tally as (
    select
        area, crab_year, crab_group, size_mm, sum(crab)::bigint as crab,
        case
            when sex = 'male' then $male::double[]
            when maturity = 'mature' then $mature_female::double[]
            else $immature_female::double[]
        end as a_b
    from size_tally
    group by all
)
select
    area, crab_year, crab_group,
    if(count(a_b[1]) = count(*), ordered_sum(crab * (a_b[1] * size_mm ^ a_b[2])) / sum(crab) / 1000, null) as mean_kg
from tally
group by area, crab_year, crab_group
