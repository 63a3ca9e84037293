-- {Rows} outside the {years} asked for.
select source_file, source_line from {table} where not within({year}, $first_year, $last_year)
