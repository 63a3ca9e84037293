-- Whether any of the named fields of a record is missing. `gaps` maps each field's name to whether it is.
create macro lacks(gaps, names) as list_contains([gaps[name] for name in names::varchar[]], true)
