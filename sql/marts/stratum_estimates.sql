-- One row per series, year, stratum and quantity. Hauls sweep so little of a stratum that there is no
-- finite-population factor. A stratum with one haul is given a CV of 1, which is what any number of hauls
-- gives when only one has a catch.
with densities as (
    select *, 'biomass_t' as quantity, density_t as density from haul_densities
    union all
    select *, 'abundance_crab' as quantity, density_crab as density from haul_densities
),
moments as (
    select
        series,
        year,
        district,
        stratum,
        quantity,
        count(*) as hauls,
        stratum_area_nmi2 as area_nmi2,
        ordered_sum(density) / count(*) as mean_density,
        ordered_variance(density) as density_variance
    from densities
    where density is not null
    group by series, year, district, stratum, quantity, stratum_area_nmi2
)
select
    * exclude (mean_density, density_variance),
    area_nmi2 * mean_density as estimate,
    area_nmi2 * area_nmi2 * coalesce(density_variance / hauls, mean_density * mean_density) as variance
from moments
