-- One row per tow, with its station. Labels have slips, so a tow goes to the nearest station whose square holds it.
-- Its label decides only where it or the strata have no positions. All of the shelf lies west of Greenwich.
with stations as (
    select year, station, median(latitude) as latitude, median(degrees_west(longitude)) as west
    from survey_strata
    where station is not null
    group by year, station
),
pairs as (
    select
        tows.sample_id,
        stations.station,
        station_key(stations.station) = station_key(tows.station) as is_labelled,
        60 * abs(stated.latitude - stations.latitude) as north_nmi,
        60 * abs(degrees_west(stated.longitude) - stations.west) * cos(radians(stated.latitude)) as east_nmi,
        sqrt(north_nmi * north_nmi + east_nmi * east_nmi) as distance_nmi
    from survey_hauls as tows
    join haul_table as stated using (source_file, source_line)
    join stations using (year)
),
found as (
    select
        sample_id,
        arg_min(station, (distance_nmi, station)) filter (distance_nmi is not null and greatest(north_nmi, east_nmi) <= $reach_nmi) as nearest,
        min(station) filter (is_labelled) as labelled,
        min(distance_nmi) filter (is_labelled) as from_label_nmi,
        count(distance_nmi) > 0 as has_position
    from pairs
    group by sample_id
)
select
    sample_id, year, station as label, labelled, from_label_nmi, has_position,
    coalesce(nearest, if(from_label_nmi is null, labelled, null)) as placed_at,
    source_file, source_line
from survey_hauls
left join found using (sample_id)
