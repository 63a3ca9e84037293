-- For CPUE: deadloss and personal use, which have been counted as retained catch.
select source_file, source_line from tickets where is_listed(condition, $conditions)
