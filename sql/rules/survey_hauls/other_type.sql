-- Hauls of a type that was not asked for.
select source_file, source_line from survey_hauls where not chosen(haul_type::varchar, $haul_types)
