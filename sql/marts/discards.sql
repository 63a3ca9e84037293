-- One row per crab year and sex: the total catch, less what was retained. Sampling error can make that negative.
-- A year is here only if every area that was fished has an estimate, since a part must not pass for the whole.
with fished as (
    select crab_year as year, count(distinct area) as areas from vessel_landings group by crab_year
),
observed as (
    select crab_year as year, count(distinct vessel) as n_vessels
    from pots
    semi join vessel_landings using (area, crab_year)
    group by crab_year
),
totals as (
    select year, if(crab_group = 'female', 'female', 'male') as sex, ordered_sum(catch_t) as total_t,
        count(distinct area) as areas
    from catch_by_group
    group by year, sex
    having count(catch_t) = count(*)
)
select
    year,
    sex,
    total_t,
    if(sex = 'male', retained_catch.retained_t, 0) as retained_t,
    total_t - if(sex = 'male', retained_catch.retained_t, 0) as discarded_t,
    greatest(0, discarded_t) * $handling_mortality as dead_discards_t,
    least(observed.n_vessels, retained_catch.n_vessels) as n_vessels
from totals
join fished using (year, areas)
join observed using (year)
join retained_catch using (year)
