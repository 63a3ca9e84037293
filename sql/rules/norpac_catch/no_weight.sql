-- Observed catches with no weight.
select source_file, source_line from norpac_catch where weight_kg is null
