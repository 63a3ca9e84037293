-- Dockside rows with no size, or no crab.
select source_file, source_line from dockside where size_mm is null or coalesce(crab, 0) = 0
