-- Survey records from pots that are not of large mesh.
select source_file, source_line from survey_crab where not chosen(mesh, $meshes)
