-- For CPUE: records of other crab fisheries, which have been counted towards their bycatch.
select source_file, source_line from {table} where not chosen(area, $areas)
