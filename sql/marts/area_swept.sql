-- One row per year and quantity. Strata are sampled independently, so their variances add.
-- A stratum with one haul is given a CV of 1, which is what any number of hauls gives when only one has a catch.
with totals as (
    select
        year,
        quantity,
        ordered_sum(estimate) as estimate,
        ordered_sum(coalesce(variance, estimate * estimate)) as variance,
        sum(hauls)::bigint as hauls
    from stratum_estimates
    group by year, quantity
)
select *, case when estimate > 0 then sqrt(variance) / estimate else 0 end as cv
from totals
