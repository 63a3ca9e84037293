-- One row per pot. The pots of a station in a year are one sample.
select
    dense_rank() over (order by survey_year, identifier(station)) as sample_id,
    survey_year as year,
    identifier(station) as station,
    identifier(pot) as pot,
    source_file,
    source_line
from pot_table
