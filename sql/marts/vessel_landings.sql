-- One row per vessel, area and crab year. Deadloss and personal use count as retained.
select
    area,
    crab_year,
    vessel,
    coalesce(sum(crab), 0)::bigint as crab,
    coalesce(ordered_sum(landed_t), 0) as landed_t,
    coalesce(ordered_sum(pot_lifts), 0) as pot_lifts
from tickets
group by area, crab_year, vessel
