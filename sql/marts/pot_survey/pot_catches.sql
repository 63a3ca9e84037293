-- One row per pot, with whether any crab came from it, of whatever species.
with caught as (
    select distinct coalesce(survey_year, year(lift_date)) as year, identifier(station) as station, identifier(pot) as pot
    from specimen_table
    where coalesce(sex, 0) > 0 or coalesce(size_mm, 0) > 0
)
select year, station, pot, caught.pot is not null as has_catch, source_file
from survey_pots
left join caught using (year, station, pot)
