-- One row per group, year and size class, and per sex, shell condition or maturity where the group is split so.
-- A crab counts for the abundance that it adds to the estimate. The last class has no upper limit.
with placed as (
    select classes.class_id, crab.year, crab.sampling_factor * expansion as abundance
    from group_members as crab
    join (select source_file, source_line, expansion from expanded_crab) using (source_file, source_line)
    join size_classes as classes using (series)
    where crab.size_mm >= classes.size_mm
        and coalesce(crab.size_mm < classes.below_size_mm, true)
        and (classes.sex is null or classes.sex = crab.sex)
        and (classes.shell is null or classes.shell = crab.shell)
        and (classes.maturity is null or classes.maturity = crab.maturity)
),
by_class as (
    select class_id, year, ordered_sum(abundance) as abundance, count(*) as measured from placed group by class_id, year
),
by_year as (
    select series, year, ordered_sum(abundance) as total, sum(measured)::bigint as crab_measured
    from by_class
    join size_classes using (class_id)
    group by series, year
)
select
    series,
    year,
    sex,
    shell,
    maturity,
    size_mm,
    coalesce(abundance, 0) / total as proportion,
    least(sample_size_per_crab * crab_measured, max_sample_size) as sample_size,
    crab_measured
from by_year
join size_classes using (series)
left join by_class using (class_id, year)
