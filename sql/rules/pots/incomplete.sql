-- For CPUE: pots that lack a vessel, soak time, depth, or another value that is needed, such as a linked captain.
select source_file, source_line
from pots
where vessel is null or soak_days is null or depth_fathoms is null
    or lacks(
        map {
            'month': month is null, 'captain': captain is null, 'gear': gear is null, 'latitude': latitude is null,
            'longitude': longitude is null, 'sublegal': sublegal is null, 'female': female is null
        },
        $needed
    )
