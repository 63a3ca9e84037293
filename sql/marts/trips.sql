-- One row per fishing trip and area.
select
    area,
    crab_year,
    vessel,
    began,
    landed,
    coalesce(landed - began, 0) + 1 as days,
    bool_and(is_test) as is_test,
    bool_or(is_flagged_observed) as is_flagged_observed
from tickets
where landed is not null
group by area, crab_year, vessel, began, landed
