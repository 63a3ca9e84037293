-- Every record of a survey pot that lacks its identity, soak time, depth, catch, or a value that the formula uses.
select source_file, source_line
from survey_crab
qualify pot is null or bool_or(
    soak_days is null or depth_fathoms is null or catch is null
    or lacks(captain, 'captain', $needed) or lacks(block, 'block', $needed) or lacks(latitude, 'latitude', $needed)
    or lacks(longitude, 'longitude', $needed)
) over (partition by pot)
