-- The crab year of a row of ADF&G's tables. `code` is its row of fishery_codes. A year of opening that only repeats the
-- code's digits is the code's own crab year, which for early snow crab is the one before.
create macro tabled_year(code, crab_year, opening_year) as
coalesce(crab_year, if(opening_year % 100 = code['fishery'][3:4]::bigint, null, opening_year), code['undated_year'])
