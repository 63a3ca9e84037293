-- One row per size composition and crab year with a sample.
select series, year, count(distinct vessel) as n_vessels from weighted_sizes group by series, year
