-- For size compositions: females, and crab of unknown sex.
select source_file, source_line from crab where coalesce(crab_group = 'female', true)
