-- For CPUE: pots that lack a vessel, soak time, depth, or another value that is needed, such as a linked captain.
select source_file, source_line
from pots
where vessel is null or soak_days is null or depth_fathoms is null
    or lacks(month, 'month', $needed) or lacks(captain, 'captain', $needed) or lacks(gear, 'gear', $needed)
    or lacks(latitude, 'latitude', $needed) or lacks(longitude, 'longitude', $needed) or lacks(sublegal, 'sublegal', $needed)
    or lacks(female, 'female', $needed)
