-- One row per area and crab year: the crab that a retained size composition describes.
select area, crab_year, sum(crab)::double as crab from vessel_landings group by area, crab_year
