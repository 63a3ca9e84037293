-- One row per haul of the haul table and row of total catch. A blank weight is an empty haul.
select hauls.sample_id, hauls.year, coalesce(weight_kg, 0) / 1000 as catch_t
from total_catch_table as catch
join survey_hauls as hauls on hauls.year = catch.survey_year and hauls.haul = catch.haul
where coalesce(catch.vessel = hauls.vessel, true)
