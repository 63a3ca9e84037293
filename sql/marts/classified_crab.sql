-- One row per measured crab, with what defines a group, and its weight. Clutch code 0 is an immature female,
-- 1 a mature one without eggs, and 2 to 7 one with eggs. Males are mature by size, unless `mature_shares` has rows.
-- Then an old shell has had its last moult, and a new shell is mature in the share of its year and size.
with classified as (
    select
        specimens.*,
        case sex_code when 1 then 'male' else 'female' end as sex,
        case when shell_condition in (0, 1, 2, 9) then 'new' when shell_condition in (3, 4, 5) then 'old' end as shell,
        case
            when sex_code = 2 and clutch_size between 0 and 7 then (clutch_size > 0)::double
            when sex_code = 1 and new_shell_share is null then (size_mm >= $mature_male_size_mm::double)::double
            when sex_code = 1 and shell = 'new' then new_shell_share
            when sex_code = 1 and shell = 'old' then 1
        end as mature_share,
        sex_code = 1 and size_mm >= $legal_size_mm::double as legal,
        sex_code = 2 and clutch_size between 2 and 7 as has_eggs
    from specimens
    cross join (select max(below_size_mm - from_size_mm) as bin_mm from mature_shares)
    left join mature_shares as shares on shares.year = specimens.year and from_size_mm = floor(size_mm / bin_mm) * bin_mm
)
select
    row_number() over () as crab_id,
    sample_id, year, sex_code, sex, size_mm, shell_condition, shell, mature_share, legal, sampling_factor,
    coalesce(with_eggs.a * size_mm ** with_eggs.b, by_sex.a * size_mm ** by_sex.b, stated_weight_g) as weight_g,
    source_file,
    source_line
from classified
left join weight_rules as by_sex on by_sex.crab = sex
left join weight_rules as with_eggs on with_eggs.crab = case when has_eggs then 'ovigerous_female' end
