-- One row per crab year in which observers sampled the pots of enough vessels in some fisheries.
select crab_year as year, count(*) as pots_observed
from pots
where chosen(area, $areas)
group by crab_year
having count(distinct vessel) >= $fewest
