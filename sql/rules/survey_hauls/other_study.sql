-- Tows of a study that was not asked for.
select source_file, source_line from survey_hauls semi join (from haul_table where study is not null and not chosen(study, $studies)) using (source_file, source_line)
