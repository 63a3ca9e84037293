-- One row per fishery code and crab year of the table of directed effort. Its own crab_year overrules the code's.
select
    code.area, code.fishery[:2] as prefix, coalesce(crab_year, code.undated_year) as crab_year, effort as pot_lifts,
    source_file, source_line
from effort_export as effort
join fishery_codes as code on code.fishery = upper(effort.fishery)
