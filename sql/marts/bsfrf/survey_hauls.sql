-- One row per tow, now at the station where it was placed. One that lies at none has none.
select survey_hauls.* replace (placed_at as station)
from survey_hauls
join (select sample_id, placed_at from tow_stations) using (sample_id)
