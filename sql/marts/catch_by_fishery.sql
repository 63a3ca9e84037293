-- One row per observed fishery, crab year and sex. Discards are the catch less what was landed in that fishery.
with totals as (
    select
        area, year, if(crab_group = 'female', 'female', 'male') as sex, max(pot_lifts) as pot_lifts,
        if(count(catch_crab) = count(*), ordered_sum(catch_crab), null) as total_crab,
        if(count(catch_t) = count(*), ordered_sum(catch_t), null) as total_t,
        min(n_vessels) as n_vessels
    from catch_by_group
    group by area, year, sex
),
retained as (
    select landed_in as area, crab_year as year, 'male' as sex, ordered_sum(landed_t) as landed_t
    from stock_landings
    group by landed_in, crab_year
)
select
    area, year, sex, pot_lifts, total_crab, total_t,
    if(retained.area is null, 0, landed_t) as retained_t,
    total_t - retained_t as discarded_t,
    handling_mortality,
    if(discarded_t < 0, 0, discarded_t) * handling_mortality as dead_discards_t,
    n_vessels
from totals
left join retained using (area, year, sex)
left join handling_mortalities using (area)
