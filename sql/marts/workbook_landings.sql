-- One row per fishery and crab year in the workbooks. A vessel may fish in several statistical areas, so the most in
-- any one is the least that the fleet can have had.
select area, crab_year, max(vessels) as n_vessels, ordered_sum(landed_t) as landed_t, ordered_sum(pot_lifts) as pot_lifts
from ticket_summaries
group by area, crab_year
