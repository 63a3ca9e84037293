-- {Rows} of a fishery code in codes.misdated, dated in a later crab year.
select source_file, source_line from {table} where is_dated_late
