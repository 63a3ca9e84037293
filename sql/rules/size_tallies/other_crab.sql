-- Crab of a fleet or sex that no composition takes, or of unknown sex or shell where it is split by that.
select source_file, source_line
from size_tallies
anti join (from tally_uses where is_of_kind) using (source_file, source_line)
