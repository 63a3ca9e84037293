-- One row per vessel and day of landing. Its trip is stretched back to the day after the previous landing.
-- Where tickets name two permit holders, the captain is the one who landed more crab.
with holders as (
    select vessel, crab_year, landed, captain, min(began) as began, coalesce(sum(crab), 0) as crab
    from tickets
    where landed is not null and vessel is not null
    group by vessel, crab_year, landed, captain
)
select
    vessel,
    crab_year,
    landed,
    first(captain order by captain is null, crab desc, captain) as captain,
    coalesce(lag(landed) over (partition by vessel, crab_year order by landed) + 1, min(began), landed) as covers_from
from holders
group by vessel, crab_year, landed
