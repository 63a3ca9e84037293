-- One row per group and year whose hauls all have a duration: crab caught per hour towed, with no weighting.
-- The sexes are reckoned apart, since retows give them different hauls.
with towed as (
    select samples.year, sex_code, ordered_sum(duration_hours) as hours
    from samples
    join survey_hauls using (sample_id)
    group by samples.year, sex_code
    having count(duration_hours) = count(*)
),
caught as (
    select series, year, sex_code, ordered_sum(sampling_factor) as crab
    from group_members
    group by series, year, sex_code
)
select series, year, ordered_sum(coalesce(crab, 0) / hours) as crab_per_hour
from towed
join crab_groups using (sex_code)
left join caught using (series, year, sex_code)
group by series, year
having count(*) = (select count(*) from crab_groups as sexes where sexes.series = crab_groups.series)
