-- Rows whose effort is blank or zero.
select source_file, source_line from effort where coalesce(pot_lifts, 0) = 0
