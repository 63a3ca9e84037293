-- One row per ticket line. A line with no effort is here only if it is to count as zero.
select
    crab_year as year, area, month, vessel, captain, area_group, crab, pot_lifts,
    if(pot_lifts > 0, crab / pot_lifts, 0) as cpue
from tickets
