-- One row per sampled delivery and size.
select area, crab_year, vessel, concat(sample_date) as sample, size_mm, sum(crab)::bigint as crab
from dockside
group by area, crab_year, vessel, sample_date, size_mm
