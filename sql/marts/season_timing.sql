-- One row per crab year: the fractions of the year before the middle of the fishery, from then to mating on
-- 15 February (day 229), and after. Areas together run from the first opening to the last closing.
with middles as (
    select
        crab_year,
        least(229, (min(start_date) - make_date(crab_year, 7, 1)) + (max(end_date) - min(start_date)) / 2) as day
    from season_dates
    group by crab_year
)
select crab_year as year, day / 365 as before_fishery, (229 - day) / 365 as fishery_to_mating, 136 / 365 as after_mating
from middles
