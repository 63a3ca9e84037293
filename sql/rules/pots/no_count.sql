-- Pots with no count of legal males. A count of zero is kept.
select source_file, source_line from pots where legal is null
