-- One row per fishery, crab year and sex: the catch on deck and what was landed of it, in tonnes or in crab.
-- A shell condition takes its share among the measured crab of known shell, unless the table of total catch gives it.
-- Incidental landings go to the fishery that made them ('same'), to the directed one ('all'), or to neither.
-- What is not known is null: a directed fishery's landings with no row, or its total in a year that was not observed.
with shares as (
    select catch, area, crab_year, sex,
        sum(if($shell = 'new', new_shell, old_shell)) / nullif(sum(new_shell + old_shell), 0) as share
    from fleet_tallies
    group by catch, area, crab_year, sex
),
groups as (
    select area, crab_year, sex, n_vessels, if($in_numbers, crab, weight_t) as whole,
        whole * if($shell = 'both' or whole = 0, 1, coalesce((shell = $shell)::integer, share)) as amount
    from fleet_total
    left join (from shares where catch = 'total') using (area, crab_year, sex)
),
totals as (
    select area, crab_year, sex, if(count(amount) = count(*), ordered_sum(amount), null) as total,
        min(n_vessels) as n_vessels
    from groups
    group by area, crab_year, sex
),
retained as (
    select *, if($in_numbers, directed_crab, directed_t) as directed, if($in_numbers, crab, weight_t) as in_all
    from fleet_retained
    left join (select area, crab_year, share from shares where catch = 'retained') using (area, crab_year)
),
parts as (
    select area, crab_year, n_vessels, share, greatest(directed_crab, directed_t) > 0 as was_fished,
        if($landed = 'all', in_all, directed) as whole
    from retained
    union all
    select landed_in, crab_year, n_vessels, share, false, in_all - directed
    from retained
    join incidental_in using (area)
    semi join totals on totals.area = landed_in and totals.crab_year = retained.crab_year
    where $landed = 'same' and in_all > directed
),
landings as (select *, whole * if($shell = 'both' or whole = 0, 1, share) as amount from parts),
landed as (
    select area, crab_year, sex, bool_or(was_fished) as was_fished, min(n_vessels) as n_vessels,
        case when sex = 'female' then 0 when count(amount) = count(*) then ordered_sum(amount) end as retained
    from landings
    cross join (values ('male'), ('female')) as sexes (sex)
    group by area, crab_year, sex
)
select
    area,
    crab_year as year,
    sex,
    totals.area is not null as is_observed,
    landed.area is not null as is_landed,
    if(is_observed or was_fished, totals.total, 0) as total,
    case
        when is_landed then landed.retained
        when sex = 'female' or totals.total = 0 or not chosen(area, $directed) then 0
    end as retained,
    least(totals.n_vessels, landed.n_vessels) as n_vessels
from totals
full join landed using (area, crab_year, sex)
where chosen(area, $areas) and $sex in (sex, 'both')
