-- One row per measured pot, kind of crab and size.
select
    area, crab_year, vessel, concat_ws('/', sample_date, trip, spn) as sample, sex, shell, maturity, size_mm,
    count(*) as crab
from crab
group by area, crab_year, vessel, sample_date, trip, spn, sex, shell, maturity, size_mm
