-- Whether any of the named fields of a record is missing. `gaps` maps each field's name to whether it is.
create macro lacks(gaps, names) as list_has_any(list_where(map_keys(gaps), map_values(gaps)), names::varchar[])
