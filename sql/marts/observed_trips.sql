-- One row per trip on which an observer sampled a pot.
select distinct area, crab_year, vessel, landed from pots where landed is not null
