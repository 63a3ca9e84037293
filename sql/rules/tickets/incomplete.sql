-- For CPUE: ticket lines that lack a count of crab, a vessel, or a value that a formula uses.
select source_file, source_line
from tickets
where crab is null or vessel is null
    or lacks(map {'month': month is null, 'captain': captain is null, 'area_group': area_group is null}, $needed)
