-- {Rows} of another species.
select source_file, source_line from {table} where species <> $species
