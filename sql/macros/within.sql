-- Whether a year is within inclusive limits, either of which may be null.
create macro within(year, first_year, last_year) as
year between coalesce(first_year, year) and coalesce(last_year, year)
