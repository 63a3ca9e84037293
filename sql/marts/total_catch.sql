-- One row per crab year with an estimate, which may be zero, or with effort alone. The best-sampled year has the
-- greatest weight (Table A2). Negative discards are null, or else the landings times the median share discarded.
with usual as (
    select median((total - retained) / total) as share from fleet_catch where sex = 'male' and total >= retained and retained > 0
),
by_sex as (
    select
        year,
        case
            when not $discarded then total
            when total >= retained then total - retained
            when $fill_negative then retained * usual.share
        end as value,
        n_vessels
    from fleet_catch, usual
    where chosen(sex, $sexes)
),
estimated as (
    select year, ordered_sum(value) as value, min(n_vessels) as n_vessels
    from by_sex
    group by year
    having count(value) = len($sexes::varchar[])
),
sampled as (
    select
        crab_year as year,
        sum(
            case
                when not $pots_with_crab then pots
                when $sexes::varchar[] = ['male'] then pots_with_males
                when $sexes::varchar[] = ['female'] then pots_with_females
                else pots_with_crab
            end
        )::bigint as pots
    from pots_sampled
    where chosen(area, $areas)
    group by crab_year
),
weighted as (
    select year, $greatest_weight * pots / max(pots) over () as weight from sampled where pots > 0
)
select
    year,
    coalesce(value, 0) as value,
    coalesce($cv::double, sqrt(exp(1 / (2 * weight)) - 1)) as cv,
    pot_lifts,
    value is null as is_effort_alone,
    if(value is null, fleet_effort.n_vessels, estimated.n_vessels) as n_vessels
from fleet_effort
left join estimated using (year)
left join weighted using (year)
where value is not null or (year <= $effort_alone_until::bigint and pot_lifts > 0)
