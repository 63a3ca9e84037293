-- One row per group, year and kind and size of crab. A crab counts for the abundance that it adds to the estimate.
select
    series, crab.year, crab.sex, crab.shell, crab.maturity,
    least(crab.size_mm, if(sex_code = 2, last_female_class_mm, null)) as size_mm,
    ordered_sum(crab.sampling_factor * expansion) as abundance,
    count(*) as measured
from group_members as crab
join (select source_file, source_line, expansion from expanded_crab) using (source_file, source_line)
join (select series, sex_code, last_female_class_mm from crab_groups) using (series, sex_code)
group by all
