-- Rows with no length.
select source_file, source_line from norpac_lengths where size_mm is null
