-- The ticket lines from the other side of the divide, which count towards a vessel's years in the fishery.
select crab_year, vessel, captain, condition, pot_lifts, crab
from tickets
where list_contains($areas::varchar[], area) and within(crab_year, $first_year, $last_year)
