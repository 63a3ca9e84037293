-- One row per directed fishery, crab year and fishery in which the stock's crab were landed: that one, or another.
-- Landings that are not known, as where there is only effort, are null.
select area, area as landed_in, crab_year, crab, landed_t from fleet_landings where chosen(area, $directed)
union all
select area, landed_in, crab_year, coalesce(incidental_crab, 0), coalesce(incidental_t, 0)
from reported_landings
where chosen(area, $directed) and greatest(incidental_crab, incidental_t) > 0
