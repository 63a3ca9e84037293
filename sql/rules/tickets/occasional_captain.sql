-- For CPUE: ticket lines of permit holders who then appear in too few years.
select source_file, source_line
from tickets
anti join (select captain from regulars group by captain having count(distinct crab_year) >= $years) as holders
    on holders.captain is not distinct from tickets.captain
