-- The crab year of a date, which begins on 1 July.
create macro july_year(day) as year(day) - (month(day) < 7)::bigint
