-- Crab from pots whose escape twine had failed.
select source_file, source_line from crab where biotwine_failed
