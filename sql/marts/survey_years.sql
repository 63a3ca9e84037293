-- One row per series and survey year, with biomass and abundance side by side. Either may be unknown.
with caught as (
    select series, year, ordered_sum(crab_caught) as crab_caught from haul_densities group by series, year
),
biomass as (select * from area_swept where quantity = 'biomass_t'),
abundance as (select * from area_swept where quantity = 'abundance_crab')
select
    series,
    year,
    biomass.estimate as biomass_t,
    biomass.cv as biomass_cv,
    abundance.estimate as abundance_crab,
    abundance.cv as abundance_cv,
    coalesce(biomass.hauls, abundance.hauls) as hauls,
    caught.crab_caught
from biomass
full join abundance using (series, year)
left join caught using (series, year)
