-- {Rows} from hauls that lack the position or NMFS area by which the stock is told.
select source_file, source_line
from {table}
where not exists (from haul_areas as area where in_haul_area(latitude, longitude, nmfs_area, area))
