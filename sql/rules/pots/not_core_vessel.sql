-- For CPUE: pots of vessels that did not make enough trips a year in enough years.
with busy_years as (
    select vessel from landings where crab_year >= $first_year group by vessel, crab_year having count(*) >= $trips
)
select source_file, source_line
from pots
anti join (select vessel from busy_years group by vessel having count(*) >= $years) using (vessel)
