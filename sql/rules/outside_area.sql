-- {Rows} from hauls outside the stock's area.
select source_file, source_line
from {table}
where (select bool_and(in_haul_area(latitude, longitude, nmfs_area, area) is false) from haul_areas as area)
