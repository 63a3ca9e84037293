-- Crab from pots of a type that is not used.
select source_file, source_line
from crab
where is_listed(gear, $dropped) or (len($kept::bigint[]) > 0 and not is_listed(gear, $kept))
