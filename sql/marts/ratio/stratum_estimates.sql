-- The groups' stratum estimates, with those of the unmeasured years as the ratio times the total.
-- The variance is that of a product of independent factors.
select * from stratum_estimates where series <> $all_crab
union all by name
select total.* replace (
    ratios.series as series,
    ratio * estimate as estimate,
    estimate * estimate * ratio_variance + ratio * ratio * variance + variance * ratio_variance as variance
)
from stratum_estimates as total
cross join biomass_ratios as ratios
where total.series = $all_crab and list_contains($ratio_years::bigint[], year)
