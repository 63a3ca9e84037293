-- One row per crab year and sex: the total catch, less what was retained. Sampling error can make that negative.
select
    year,
    sex,
    total as total_t,
    retained as retained_t,
    total - retained as discarded_t,
    if(discarded_t < 0, 0, discarded_t) * $handling_mortality::double as dead_discards_t,
    n_vessels
from fleet_catch
