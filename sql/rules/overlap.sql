-- {Rows} that are given again for another district, since 166TO173 lies within W166.
select source_file, source_line from {table} where is_overlap <> $takes_overlap
