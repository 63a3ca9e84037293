-- One row per series, year and size class, and per sex, shell condition or maturity where the series is split so.
-- A year's proportions sum to 1 over all its parts. The last class has no upper limit.
with placed as (
    select classes.class_id, crab.year, crab.abundance, crab.measured
    from tallied_crab as crab
    join size_classes as classes using (series)
    where coalesce(crab.size_mm >= classes.from_size_mm, true)
        and coalesce(crab.size_mm < classes.below_size_mm, true)
        and (classes.sex is null or classes.sex = crab.sex)
        and (classes.shell is null or classes.shell = crab.shell)
        and (classes.maturity is null or classes.maturity = crab.maturity)
),
by_class as (
    select class_id, year, ordered_sum(abundance) as abundance, ordered_sum(measured) as measured
    from placed
    group by class_id, year
),
by_year as (
    select series, year, ordered_sum(abundance) as total, round(ordered_sum(measured))::bigint as crab_measured
    from by_class
    join size_classes using (class_id)
    group by series, year
    having total > 0
)
select series, year, sex, shell, maturity, size_mm, coalesce(abundance, 0) / total as proportion, crab_measured
from by_year
join size_classes using (series)
left join by_class using (class_id, year)
