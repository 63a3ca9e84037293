-- For total catch and CPUE: pots whose escape twine had failed.
select source_file, source_line from pots where biotwine_failed
