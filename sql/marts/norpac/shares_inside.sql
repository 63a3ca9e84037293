-- One row per stock: the share of the rows with a known place that lie in its area.
select stock, coalesce(avg(in_haul_area(latitude, longitude, nmfs_area, area)::integer), 0) as share
from norpac_hauls
cross join haul_areas as area
group by stock
