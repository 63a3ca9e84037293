-- Crab outside the size classes.
select source_file, source_line
from size_tallies
anti join (from tally_uses where is_of_kind and is_of_size) using (source_file, source_line)
