-- One row per series, year and quantity. Strata are sampled independently, so their variances add.
with totals as (
    select
        series,
        year,
        quantity,
        ordered_sum(estimate) as estimate,
        ordered_sum(variance) as variance,
        sum(hauls)::bigint as hauls
    from stratum_estimates
    group by series, year, quantity
)
select *, case when estimate > 0 then sqrt(variance) / estimate else 0 end as cv
from totals
