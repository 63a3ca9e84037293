-- For size compositions: crab of a fishery, sex, shell condition, maturity or size that none takes, or of no known one.
select source_file, source_line
from {table} as crab
anti join (from kinds_taken join size_series using (series)) as taken
    on taken.area = crab.area
    and taken.sex is not distinct from crab.sex
    and taken.shell is not distinct from crab.shell
    and taken.maturity is not distinct from crab.maturity
    and crab.size_mm >= taken.least_size_mm
