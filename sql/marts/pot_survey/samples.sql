-- One row per station, year and sex. The stations form one stratum whose "area" is a number of pots, so that the
-- area-swept estimator gives the catch of that many pots, with each station counting once.
select
    sample_id,
    sex_code,
    sample_id as site_id,
    year,
    'The pot survey' as stratum,
    $per_pots::double as stratum_area_nmi2,
    count(*)::double as effort
from survey_pots
cross join (values (1), (2)) as sexes (sex_code)
group by sample_id, sex_code, year
