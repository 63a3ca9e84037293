-- Whether a record is of crabpack's district 166TO173, which lies within W166.
create macro is_overlap(district) as coalesce(upper(district) like '166TO173%', false)
