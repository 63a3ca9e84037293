-- One row per year, stratum and quantity. Hauls sweep so little of a stratum that there is no
-- finite-population factor. With one haul the variance is unknown, and null.
select
    year,
    district,
    stratum,
    quantity,
    count(*) as hauls,
    stratum_area_nmi2 as area_nmi2,
    stratum_area_nmi2 * ordered_sum(density_per_nmi2) / count(*) as estimate,
    stratum_area_nmi2 * stratum_area_nmi2 * ordered_variance(density_per_nmi2) / count(*) as variance
from haul_densities
group by year, district, stratum, quantity, stratum_area_nmi2
