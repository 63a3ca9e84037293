-- One row per haul that counts. One with no position of its own takes its station's, if the strata give that.
with stations as (
    select year, station, median(latitude) as latitude, median(longitude) as longitude
    from survey_strata
    group by year, station
)
select
    sample_id as site_id,
    year,
    coalesce(degrees_in(stated.map_latitude), stations.latitude) as latitude,
    coalesce(degrees_in(stated.map_longitude), stations.longitude) as longitude
from survey_hauls
semi join samples using (sample_id)
join (select source_file, source_line, map_latitude, map_longitude from haul_table) as stated using (source_file, source_line)
left join stations using (year, station)
