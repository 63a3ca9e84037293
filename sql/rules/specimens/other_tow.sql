-- Males from a retow, and females from a standard tow that a retow replaces.
select source_file, source_line from specimens anti join samples using (sample_id, sex_code)
