-- One row per measured crab, with the station that it came from, laid out as staging/specimens.sql.
with crab as (select *, coalesce(survey_year, year(lift_date)) as year from specimen_table)
select
    pots.sample_id,
    false as is_ambiguous,
    crab.year,
    identifier(species) as species,
    sex as sex_code,
    size_mm,
    shell_condition,
    clutch_size,
    null::double as chela_mm,
    coalesce(sampling_factor, sampfrac, 1) as sampling_factor,
    null::double as stated_weight_g,
    crab.source_file,
    crab.source_line
from crab
left join survey_pots as pots
    on pots.year = crab.year and pots.station = identifier(crab.station) and pots.pot = identifier(crab.pot)
