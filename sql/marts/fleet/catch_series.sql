-- One row per crab year of one series. Its value is null unless every part is known: a part must not pass for the whole.
-- Sampling error can put the total below the landings. The discards are then unknown or, on request, the landings times
-- the median share of the total that was discarded in the other years.
with by_sex as (
    select
        year,
        sex,
        if(count(total) = count(*), ordered_sum(total), null) as total,
        if(count(retained) = count(*), ordered_sum(retained), null) as retained,
        min(n_vessels) as n_vessels
    from by_fishery
    where is_landed or $type <> 'retained'
    group by year, sex
    having bool_or(is_observed) or $type = 'retained'
),
amounts as (
    select
        *,
        $type = 'discarded' and total < retained as is_negative,
        median(1 - retained / total) filter (total > retained) over (partition by sex) as usual_share,
        case
            when $type = 'retained' then retained
            when $type = 'total' then total
            when not is_negative then total - retained
            when $from_usual_share then retained * usual_share
        end as amount
    from by_sex
),
mortalities as (
    select
        year,
        case
            when min(mortality) = max(mortality) or coalesce(max(total), 0) = 0 then max(mortality)
            else ordered_sum(total * mortality) / ordered_sum(total)
        end as handling_mortality
    from by_fishery
    join fishery_mortalities using (area)
    group by year
)
select
    year,
    if(count(amount) = count(*), ordered_sum(amount), null) as value,
    any_value(handling_mortality) as handling_mortality,
    min(n_vessels) as n_vessels,
    coalesce(bool_or(is_negative), false) as is_negative,
    max(usual_share) filter (sex = 'male') as usual_share
from amounts
join mortalities using (year)
group by year
