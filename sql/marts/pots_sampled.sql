-- One row per crab year.
select crab_year, count(*) as pots, count(*) filter (sublegal > 0 or legal > 0) as pots_with_males
from pots
group by crab_year
