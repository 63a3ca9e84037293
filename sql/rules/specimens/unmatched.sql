-- Crab whose haul or pot is not in the table of hauls or pots.
select source_file, source_line from specimens where sample_id is null
