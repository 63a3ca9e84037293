-- One row per pot that enters the CPUE. A pot with no legal crab is still effort, and counts as zero.
select
    period, crab_year as year, area, month, vessel, captain, block, gear, soak_days, depth_fathoms, latitude, longitude,
    legal, sublegal, female, crab_year || ' ' || vessel || ' ' || trip as trip
from pots
join periods on crab_year between first_year and last_year
