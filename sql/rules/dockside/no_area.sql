-- Dockside rows of a fishery that covers both areas, from a vessel whose tickets name both or neither.
select source_file, source_line from dockside where area is null
