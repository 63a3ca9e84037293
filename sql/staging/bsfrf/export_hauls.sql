-- One row per tow, traced to its first row.
select
    survey_year, hauljoin, study, boat, tow,
    arg_min(station, source_line) as station,
    median(latitude) as latitude,
    median(longitude) as longitude,
    median(latitude)::varchar as map_latitude,
    median(longitude)::varchar as map_longitude,
    aswept_nm2 as area_swept,
    source_file,
    min(source_line) as source_line
from export_crab
group by all
