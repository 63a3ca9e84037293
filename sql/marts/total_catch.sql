-- One row per crab year: sublegal and legal males. The best-sampled year has the greatest weight (Table A2).
with sampled as (
    select crab_year as year, if($pots_with_males, pots_with_males, pots) as pots from pots_sampled
),
weighted as (
    select year, $greatest_weight * pots / max(pots) over () as weight from sampled
)
select year, total_t, sqrt(exp(1 / (2 * weight)) - 1) as cv, n_vessels
from discards
join weighted using (year)
where sex = 'male' and total_t > 0
