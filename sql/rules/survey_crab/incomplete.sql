-- Every record of a survey pot that lacks its identity, soak time, depth, catch, or a value that the formula uses.
select source_file, source_line
from survey_crab
qualify pot is null or bool_or(
    soak_days is null or depth_fathoms is null or catch is null
    or lacks(
        map {
            'captain': captain is null, 'block': block is null, 'latitude': latitude is null,
            'longitude': longitude is null
        },
        $needed
    )
) over (partition by pot)
