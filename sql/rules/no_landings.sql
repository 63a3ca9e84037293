-- For size compositions: samples from a vessel with no landed crab to weight them by.
select source_file, source_line
from {table}
anti join (from vessel_landings where crab > 0) using (area, crab_year, vessel)
