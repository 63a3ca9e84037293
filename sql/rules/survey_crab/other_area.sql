-- Survey records outside the areas asked for.
select source_file, source_line from survey_crab where not chosen(area, $areas)
