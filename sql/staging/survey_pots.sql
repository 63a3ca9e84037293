-- One row per pot. The pots of a station in a year are one sample.
with dated as (select *, coalesce(survey_year, year(lift_date), year(set_date)) as year from pot_table)
select
    dense_rank() over (order by year, identifier(station)) as sample_id,
    year,
    identifier(station) as station,
    identifier(pot) as pot,
    source_file,
    source_line
from dated
