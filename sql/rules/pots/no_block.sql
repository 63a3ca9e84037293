-- For CPUE: pots in no block of the areas asked for.
select source_file, source_line from pots anti join (from block_boxes where chosen(area, $areas)) using (block)
