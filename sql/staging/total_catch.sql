-- One row per row of total catch and haul that it fits, if any. A blank weight is an empty haul.
select hauls.sample_id, catch.survey_year as year, coalesce(weight_kg, 0) / 1000 as catch_t, catch.source_file,
    catch.source_line
from total_catch_table as catch
left join survey_hauls as hauls
    on hauls.year = catch.survey_year
    and hauls.haul = catch.haul
    and coalesce(catch.vessel = hauls.vessel, true)
    and coalesce(catch.cruise = hauls.cruise, true)
