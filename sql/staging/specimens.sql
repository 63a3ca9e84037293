-- One row per measured crab, with the haul that it came from. A cruise number starts with its year.
-- HAULJOIN names a haul, but differs from one database to another. So it decides in a file and year in which it
-- agrees with the haul table, and elsewhere the haul's number does, which starts again on each cruise.
with named_hauls as materialized (
    select
        *,
        row_number() over () as name_id,
        identifier(stated_hauljoin) as hauljoin,
        coalesce(survey_year, cruise // 100) as year
    from (select distinct source_file, survey_year, cruise, vessel, haul, hauljoin as stated_hauljoin from specimen_table)
),
by_join as (
    select name_id, crab.source_file, crab.year as stated_year, hauls.sample_id, hauls.year,
        coalesce(crab.year = hauls.year, true) and coalesce(crab.haul = hauls.haul, true) as agrees
    from named_hauls as crab
    join survey_hauls as hauls using (hauljoin)
),
same_database as (
    select distinct source_file, stated_year as year, true as is_same from by_join where agrees
),
by_number as (
    select name_id, min(sample_id) as sample_id, count(*) as matches
    from named_hauls as crab
    left join same_database using (source_file, year)
    join survey_hauls as hauls on hauls.year = crab.year and hauls.haul = crab.haul
    where coalesce(crab.vessel = hauls.vessel, true)
        and coalesce(crab.cruise = hauls.cruise, true)
        and (is_same is null or coalesce(crab.hauljoin = hauls.hauljoin, true))
    group by name_id
),
matched as materialized (
    select
        crab.* exclude (year),
        coalesce(by_number.sample_id, by_join.sample_id) as sample_id,
        coalesce(by_number.matches, 1) > 1 as is_ambiguous,
        if(by_number.sample_id is null, coalesce(by_join.year, crab.year), crab.year) as year
    from named_hauls as crab
    left join by_number using (name_id)
    left join by_join using (name_id)
)
select
    sample_id,
    is_ambiguous,
    year,
    identifier(species) as species,
    is_overlap(district) as is_overlap,
    sex as sex_code,
    size_mm,
    shell_condition,
    clutch_size,
    chela_height as chela_mm,
    sampling_factor,
    calculated_weight as stated_weight_g,
    crab.source_file,
    source_line
from specimen_table as crab
left join matched
    on crab.source_file = matched.source_file
    and crab.hauljoin is not distinct from stated_hauljoin
    and crab.survey_year is not distinct from matched.survey_year
    and crab.cruise is not distinct from matched.cruise
    and crab.vessel is not distinct from matched.vessel
    and crab.haul is not distinct from matched.haul
