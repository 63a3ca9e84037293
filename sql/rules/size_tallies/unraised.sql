-- Crab with no catch in numbers to be raised to.
select source_file, source_line
from size_tallies
anti join (from tally_uses where is_of_kind and is_of_size and weight > 0) using (source_file, source_line)
