-- One row per group, year and kind and size class of crab. A crab counts for the abundance that it adds to the estimate.
with classes as (
    select *, coalesce(lead(lower_mm) over (partition by series, sex_code order by lower_mm), 'infinity') as upper_mm
    from (select series, sex_code, unnest(classes_mm) as lower_mm from crab_groups)
),
tallies as (
    select
        series, crab.year, crab.sex, crab.shell, mature_share,
        lower_mm as size_mm,
        ordered_sum(crab.sampling_factor * expansion) as abundance,
        ordered_sum(share) as measured
    from group_members as crab
    join expansions using (sample_id, sex_code)
    join classes using (series, sex_code)
    where crab.size_mm >= lower_mm and crab.size_mm < upper_mm
    group by all
),
parts as (
    select *, 'mature' as maturity, mature_share as part from tallies where mature_share > 0
    union all
    select *, 'immature' as maturity, 1 - mature_share as part from tallies where mature_share < 1
    union all
    select *, null as maturity, 1 as part from tallies where mature_share is null
)
select series, year, sex, shell, maturity, size_mm, abundance * part as abundance, measured * part as measured
from parts
