-- One row per measured crab, or per empty pot. Position and depth are the means of the string's two ends.
-- `catch` is the qualifying males that the row stands for: zero for any other crab, and null if that is unknown.
with named as (
    -- These labels are often numbers, which some programs save as 3.0.
    select
        * exclude (skipper, string, pot, mesh_size),
        regexp_replace(columns(['skipper', 'string', 'pot', 'mesh_size']), '[.,]0$', ''),
        case fishery when '1' then $east when '2' then $west else upper(fishery) end as area
    from survey_export
),
placed as (
    select
        *,
        (start_lat + coalesce(end_lat, start_lat)) / 2 as latitude,
        -- A positive longitude is in the eastern hemisphere, unless the area lies east of the divide.
        (
            working_longitude(start_lon, start_lon > 0 and area <> $east)
            + working_longitude(coalesce(end_lon, start_lon), coalesce(end_lon, start_lon) > 0 and area <> $east)
        ) / 2 as longitude
    from named
)
select
    area,
    year,
    adfg as vessel,
    skipper as captain,
    if($strings_by_year, concat_ws('/', year, adfg, string, start_lat, start_lon), concat(adfg, string)) as string,
    if(
        adfg is null or string is null or pot is null, null, concat_ws('/', year, adfg, string, start_lat, start_lon, pot)
    ) as pot,
    mesh_size as mesh,
    latitude,
    longitude,
    (
        select arg_min(block, position)
        from block_boxes
        where latitude between south and north and longitude between west and east
    ) as block,
    (depth_start + coalesce(depth_out, depth_start)) / 2 as depth_fathoms,
    soaktime as soak_days,
    case
        when sex is distinct from 1 or species <> $species then 0
        when $least_size_mm = 0 then subsample_rate
        else subsample_rate * coalesce(size >= $least_size_mm, legal = 1)::integer
    end as catch,
    source_file,
    source_line
from placed
