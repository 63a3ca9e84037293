-- One row per haul of an export that repeats it for each crab. It is traced to its first row.
select
    survey_year, cruise, vessel, haul, hauljoin, station, stratum, total_area, region, district, haul_type, performance,
    net_width, distance_fished, duration_hours, duration_minutes, area_swept,
    min(map_latitude) as map_latitude,
    min(map_longitude) as map_longitude,
    source_file,
    min(source_line) as source_line
from export
group by all
