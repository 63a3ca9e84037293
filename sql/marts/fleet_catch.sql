-- One row per crab year and sex: the catch of some fisheries, and what was landed in them, in tonnes or in crab.
-- A shell condition or maturity takes its share among each group's measured crab for which that is known.
-- Unless told otherwise, every fishery that was fished must have an estimate, since a part must not pass for the whole.
with shares as (
    select area, crab_year as year, crab_group,
        coalesce(sum(crab) filter (chosen(shell, $shell) and chosen(maturity, $maturity)), 0) / sum(crab) as share
    from size_tally
    where (shell is not null or len($shell::varchar[]) = 0) and (maturity is not null or len($maturity::varchar[]) = 0)
    group by area, crab_year, crab_group
),
groups as (
    select
        area, year, if(crab_group = 'female', 'female', 'male') as sex,
        if($in_numbers, catch_crab, catch_t)
            * if(catch_crab = 0 or len($shell::varchar[]) + len($maturity::varchar[]) = 0, 1, share) as total
    from catch_by_group
    left join shares using (area, year, crab_group)
    where chosen(area, $areas)
    qualify count(total) over (partition by area, year, sex) = count(*) over (partition by area, year, sex)
),
totals as (select year, sex, ordered_sum(total) as total, count(distinct area) as areas from groups group by year, sex),
landed as (
    select crab_year as year, if($in_numbers, crab, landed_t) as amount
    from stock_landings
    semi join groups on groups.area = if($all_landed, stock_landings.area, landed_in)
        and groups.year = crab_year and groups.sex = 'male'
),
retained as (
    select year, 'male' as sex, if(count(amount) = count(*), ordered_sum(amount), null) as amount from landed group by year
),
observed as (
    select crab_year as year, count(distinct vessel) as n_vessels
    from pots
    semi join groups on groups.area = pots.area and groups.year = pots.crab_year
    group by crab_year
)
select
    year,
    sex,
    total,
    if(retained.year is null, 0, retained.amount) as retained,
    least(observed.n_vessels, fleet_effort.n_vessels) as n_vessels
from totals
join fleet_effort using (year)
join observed using (year)
left join retained using (year, sex)
where totals.areas = fleet_effort.areas or $allow_unobserved
