-- One row per crab year: the landings of some directed fisheries, with those of their crab in other fisheries.
-- A year is left out if one of the fisheries has effort but no tickets.
with landed as (
    select crab_year as year, ordered_sum(landed_t) as retained_t, sum(crab)::bigint as retained_crab
    from stock_landings
    where chosen(area, $areas) and $landed in ('all', if(landed_in = area, 'directed', 'incidental'))
    group by crab_year
    having count(coalesce(landed_t, crab)) = count(*)
)
select year, retained_t, retained_crab, pot_lifts, n_vessels from landed left join fleet_effort using (year)
