-- Whether a numeric code is in a list. A missing code is not.
create macro is_listed(code, codes) as coalesce(list_contains(codes::bigint[], code), false)
