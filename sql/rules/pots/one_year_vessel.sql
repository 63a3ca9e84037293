-- For CPUE: early pots of vessels that are then seen in only one of the early years.
select source_file, source_line
from pots
where crab_year < $before
qualify count(distinct crab_year) over (partition by vessel) = 1
