-- Crab from a haul or pot that was set aside.
select source_file, source_line from specimens anti join samples using (sample_id)
