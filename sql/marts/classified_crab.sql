-- One row per measured crab, with what defines a group, and its weight. Clutch code 0 is an immature female,
-- 1 a mature one without eggs, and 2 to 7 one with eggs. Males are mature or legal by size.
with classified as (
    select
        *,
        case sex_code when 1 then 'male' else 'female' end as sex,
        case
            when sex_code = 1 and size_mm >= $mature_male_size_mm::double then 'mature'
            when sex_code = 1 and size_mm < $mature_male_size_mm::double then 'immature'
            when sex_code = 2 and clutch_size between 1 and 7 then 'mature'
            when sex_code = 2 and clutch_size = 0 then 'immature'
        end as maturity,
        case when shell_condition in (0, 1, 2, 9) then 'new' when shell_condition in (3, 4, 5) then 'old' end as shell,
        sex_code = 1 and size_mm >= $legal_size_mm::double as legal,
        sex_code = 2 and clutch_size between 2 and 7 as has_eggs
    from specimens
)
select
    classified.* exclude (has_eggs, stated_weight_g),
    coalesce(with_eggs.a * size_mm ** with_eggs.b, by_sex.a * size_mm ** by_sex.b, stated_weight_g) as weight_g
from classified
left join weight_rules as by_sex on by_sex.crab = sex
left join weight_rules as with_eggs on with_eggs.crab = case when has_eggs then 'ovigerous_female' end
