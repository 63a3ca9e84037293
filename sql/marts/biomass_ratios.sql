-- One row per group: the mean of its yearly shares of all crab by weight, and the variance of that mean.
with biomass as (
    select series, year, ordered_sum(estimate) as biomass_t
    from stratum_estimates
    where quantity = 'biomass_t'
    group by series, year
),
shares as (
    select part.series, part.biomass_t / whole.biomass_t as share
    from biomass as part
    join biomass as whole using (year)
    where whole.series = $all_crab and part.series <> $all_crab and whole.biomass_t > 0
)
select
    series,
    count(*) as years,
    ordered_sum(share) / count(*) as ratio,
    ordered_variance(share) / count(*) as ratio_variance
from shares
group by series
