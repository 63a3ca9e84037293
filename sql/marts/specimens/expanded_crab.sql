-- One row per measured crab, with the crab in its stratum that each one caught stands for.
with expansions as (
    select
        sample_id,
        sex_code,
        stratum_area_nmi2 / effort
            / count(distinct site_id) over (partition by year, stratum, sex_code)
            / count(*) over (partition by site_id, sex_code) as expansion
    from samples
)
select year, sample_id, sex_code, size_mm, shell_condition, sampling_factor, weight_g, expansion, source_file, source_line
from classified_crab
join expansions using (sample_id, sex_code)
