-- One row per area and crab year.
select
    area,
    crab_year,
    count(*) as pots,
    count(*) filter (sublegal > 0 or legal > 0) as pots_with_males,
    count(*) filter (female > 0) as pots_with_females,
    count(*) filter (sublegal > 0 or legal > 0 or female > 0) as pots_with_crab
from pots
group by area, crab_year
