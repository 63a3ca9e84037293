-- For CPUE: ticket lines that lack a count of crab, a vessel, or a value that a formula uses.
select source_file, source_line
from tickets
where crab is null or vessel is null
    or lacks(month, 'month', $needed) or lacks(captain, 'captain', $needed) or lacks(area_group, 'area_group', $needed)
