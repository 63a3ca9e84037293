-- One row per area, crab year and group of crab: mean count per observed pot x pot lifts x mean weight.
-- A year with no measurements borrows the mean of the area's yearly mean weights.
with rates as (
    select area, crab_year, crab_group, sum(crab) / count(crab) as crab_per_pot, count(crab) as pots,
        count(distinct vessel) as n_vessels
    from (select area, crab_year, vessel, female, sublegal, legal from pots)
    unpivot include nulls (crab for crab_group in (female, sublegal, legal))
    group by area, crab_year, crab_group
),
usual as (
    select area, crab_group, ordered_sum(mean_kg) / count(mean_kg) as mean_kg
    from mean_weights
    group by area, crab_group
)
select
    area,
    crab_year as year,
    crab_group,
    rates.pots,
    rates.crab_per_pot,
    effort.pot_lifts,
    coalesce(mean_weights.mean_kg, usual.mean_kg) as mean_weight_kg,
    mean_weights.mean_kg is null as weight_borrowed,
    rates.crab_per_pot * effort.pot_lifts as catch_crab,
    if(catch_crab = 0, 0, catch_crab * mean_weight_kg / 1000) as catch_t,
    least(rates.n_vessels, effort.n_vessels) as n_vessels
from rates
join fleet_landings as effort using (area, crab_year)
left join mean_weights using (area, crab_year, crab_group)
left join usual using (area, crab_group)
where effort.pot_lifts > 0
