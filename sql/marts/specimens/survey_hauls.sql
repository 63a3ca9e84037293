-- One row per haul, now with its stratum in use and that stratum's area, or nulls if it has none.
-- Strata that list their stations overrule the haul table, whose own strata are then those for groundfish.
select
    hauls.* replace (strata.pool as stratum),
    strata.pool_area_nmi2 as stratum_area_nmi2,
    strata.district,
    strata.stratum as unpooled_stratum,
    strata.area_nmi2 as unpooled_area_nmi2
from survey_hauls as hauls
left join strata_in_use as strata
    on strata.year = hauls.year
    and coalesce(strata.station, strata.stratum) = case when $by_station then hauls.station else hauls.stratum end
