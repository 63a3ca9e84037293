-- One row per pot. The pots of a station in a year are one sample.
select
    dense_rank() over (order by survey_year, upper(station)) as sample_id,
    survey_year as year,
    upper(station) as station,
    pot,
    source_file,
    source_line
from pot_table
