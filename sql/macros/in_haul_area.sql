-- Whether a haul is within a row of `haul_areas`. Null if it lacks the position or NMFS area that would tell.
create macro in_haul_area(latitude, longitude, nmfs_area, area) as
(area.south is null or latitude between area.south and area.north)
and (area.east_of is null or longitude > area.east_of)
and (area.west_of is null or longitude <= area.west_of)
and (len(area.nmfs_areas) = 0 or list_contains(area.nmfs_areas, nmfs_area))
