-- One row per group, year and kind and size of crab. A crab counts for the abundance that it adds to the estimate.
select
    series, crab.year, crab.sex, crab.shell, crab.maturity, crab.size_mm,
    ordered_sum(crab.sampling_factor * expansion) as abundance,
    count(*) as measured
from group_members as crab
join (select source_file, source_line, expansion from expanded_crab) using (source_file, source_line)
group by all
