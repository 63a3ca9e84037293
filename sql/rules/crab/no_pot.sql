-- Measured crab whose pot is not in the pot summary.
select source_file, source_line from crab where not has_pot
