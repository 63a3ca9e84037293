-- For CPUE: ticket lines of vessels that appear in too few years.
select source_file, source_line from tickets anti join regulars using (vessel)
