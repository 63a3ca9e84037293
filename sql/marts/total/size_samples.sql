-- One row per measured pot and size.
select area, crab_year, vessel, concat_ws('/', sample_date, trip, spn) as sample, size_mm, count(*) as crab
from crab
group by area, crab_year, vessel, sample_date, trip, spn, size_mm
