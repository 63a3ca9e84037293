-- One row per vessel and crab year with a sampled pot.
select distinct crab_year, vessel from pots where vessel is not null
