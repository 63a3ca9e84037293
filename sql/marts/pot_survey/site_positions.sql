-- One row per station and year, in the middle of its pots.
select
    sample_id as site_id,
    year,
    median(degrees_in(map_latitude)) as latitude,
    median(degrees_in(map_longitude)) as longitude
from survey_pots
join (select source_file, source_line, map_latitude, map_longitude from pot_table) using (source_file, source_line)
group by sample_id, year
