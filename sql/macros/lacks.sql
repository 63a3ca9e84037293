-- Whether a field is among those needed, and missing.
create macro lacks(field, name, needed) as field is null and list_contains(needed::varchar[], name)
