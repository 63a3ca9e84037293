-- Pots whose subdistrict is "-", or that have no position in a fishery that covers both areas.
select source_file, source_line from pots where area is null
