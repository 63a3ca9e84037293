-- One row per sample and size class. Crab beyond either end fall in the end class. `weight` is the catch that each
-- measured crab stands for: under B.1 a vessel's sample stands for its landings, and then each area for its catch.
with measured as (
    select area, crab_year, vessel, sum(crab) as crab from size_samples group by area, crab_year, vessel
),
weights as (
    select
        area,
        crab_year,
        vessel,
        landings.crab / measured.crab / sum(landings.crab) over (partition by area, crab_year) * area_catch.crab as weight
    from measured
    join vessel_landings as landings using (area, crab_year, vessel)
    join area_catch using (area, crab_year)
),
classed as (
    select *, coalesce(list_max([b for b in $classes::double[] if b <= size_mm]), list_min($classes::double[])) as class_mm
    from size_samples
)
select
    crab_year as year, area, vessel, sample, class_mm as size_mm, sum(crab)::bigint as crab,
    if($by_catch, weight, 1) as weight
from classed
left join weights using (area, crab_year, vessel)
group by all
