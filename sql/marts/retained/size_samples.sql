-- One row per sampled delivery, kind of crab and size.
select area, crab_year, vessel, concat(sample_date) as sample, sex, shell, maturity, size_mm, sum(crab)::bigint as crab
from dockside
group by area, crab_year, vessel, sample_date, sex, shell, maturity, size_mm
