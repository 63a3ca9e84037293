-- One row per haul and sex, with the crab in its stratum that each one caught stands for.
select
    sample_id,
    sex_code,
    stratum_area_nmi2 / effort
        / count(distinct site_id) over (partition by year, stratum, sex_code)
        / count(*) over (partition by site_id, sex_code) as expansion
from samples
