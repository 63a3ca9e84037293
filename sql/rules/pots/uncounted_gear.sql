-- For total catch and CPUE: pots of further types whose catch rates are not comparable.
select source_file, source_line from pots where is_listed(gear, $dropped)
