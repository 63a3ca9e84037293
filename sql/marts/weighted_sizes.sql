-- One row per series, sample and cell. Crab beyond either end fall in the end class. `weight` is the catch that each
-- measured crab stands for. Under B.1 a vessel's sample stands for its landings, and then each area for its catch.
-- A raised sample stands for the catch of its area and sex.
with taken as (
    select taken.series, crab.*
    from size_samples as crab
    join kinds_taken as taken
        on taken.area = crab.area
        and taken.sex is not distinct from crab.sex
        and taken.shell is not distinct from crab.shell
        and taken.maturity is not distinct from crab.maturity
    join size_series on size_series.series = taken.series
    where crab.size_mm >= least_size_mm
),
vessel_weights as (
    select
        series,
        area,
        crab_year,
        vessel,
        landings.crab / measured.crab / sum(landings.crab) over (partition by series, area, crab_year) * area_catch.crab
            as weight
    from (select series, area, crab_year, vessel, sum(crab) as crab from taken group by all) as measured
    join (from vessel_landings where crab > 0) as landings using (area, crab_year, vessel)
    join size_series using (series)
    left join (select area, crab_year, sex as weighed_by, crab from area_catch) as area_catch
        using (area, crab_year, weighed_by)
),
weighted as (
    select
        taken.*,
        split_by,
        classes_mm,
        case weighting
            when 'catch' then vessel_weights.weight
            when 'raised' then area_catch.crab / area_catch.measured
            else 1
        end as weight
    from taken
    left join vessel_weights using (series, area, crab_year, vessel)
    left join area_catch using (area, crab_year, sex)
    join size_series using (series)
    where weighting <> 'catch' or vessel_weights.series is not null
)
select
    series, crab_year as year, area, vessel, sample,
    coalesce(list_max([b for b in classes_mm if b <= size_mm]), classes_mm[1]) as class_mm,
    if(list_contains(split_by, 'sex'), sex, null) as of_sex,
    if(list_contains(split_by, 'shell'), shell, null) as of_shell,
    if(list_contains(split_by, 'maturity'), maturity, null) as of_maturity,
    sum(crab)::bigint as crab,
    weight
from weighted
group by all
