-- Hauls of a species, size group or district that was not asked for.
select source_file, source_line
from hauls
where not (chosen(species, $species) and chosen(size_group, $size_group) and chosen(district, $district))
