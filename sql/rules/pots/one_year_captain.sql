-- For CPUE: early pots of permit holders who were seen in only one of the early years.
select source_file, source_line
from pots
where crab_year < $before
qualify count(distinct crab_year) over (partition by captain) = 1
