-- One row per measured crab, with the haul that it came from. A cruise number starts with its year.
-- The haul's number is tried before HAULJOIN, which differs from one database to another.
with crab as (
    select *, coalesce(survey_year, cruise // 100) as year from specimen_table
),
by_number as (
    select crab.source_file, crab.source_line, min(sample_id) as sample_id, count(*) as matches
    from crab
    join survey_hauls as hauls using (year, haul)
    where coalesce(crab.vessel = hauls.vessel, true)
    group by crab.source_file, crab.source_line
)
select
    coalesce(by_number.sample_id, by_join.sample_id) as sample_id,
    coalesce(by_number.matches, 1) > 1 as is_ambiguous,
    coalesce(crab.year, by_join.year) as year,
    identifier(crab.species) as species,
    sex as sex_code,
    size_mm,
    shell_condition,
    clutch_size,
    sampling_factor,
    calculated_weight as stated_weight_g,
    crab.source_file,
    crab.source_line
from crab
left join by_number using (source_file, source_line)
left join survey_hauls as by_join on by_join.hauljoin = identifier(crab.hauljoin)
