-- One row per measured crab, with the station that it came from, laid out as staging/specimens.sql.
select
    pots.sample_id,
    crab.survey_year as year,
    identifier(species) as species,
    sex as sex_code,
    size_mm,
    shell_condition,
    clutch_size,
    coalesce(sampling_factor, 1) as sampling_factor,
    null::double as stated_weight_g,
    crab.source_file,
    crab.source_line
from specimen_table as crab
left join survey_pots as pots
    on pots.year = crab.survey_year and pots.station = identifier(crab.station) and pots.pot = identifier(crab.pot)
