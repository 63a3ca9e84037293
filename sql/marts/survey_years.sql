-- One row per survey year, with biomass and abundance side by side.
with caught as (
    select year, ordered_sum(catch_crab) as crab_caught from hauls group by year
)
select
    year,
    biomass.estimate as biomass_t,
    biomass.cv as biomass_cv,
    abundance.estimate as abundance_crab,
    abundance.cv as abundance_cv,
    biomass.hauls,
    caught.crab_caught
from caught
join area_swept as biomass using (year)
join area_swept as abundance using (year)
where biomass.quantity = 'biomass_t' and abundance.quantity = 'abundance_crab'
