-- One row per area and crab year. An unfinished season is taken to end on 30 April.
select
    upper(fishery) as area,
    crab_year,
    start_date,
    coalesce(end_date, make_date(crab_year + 1, 4, 30)) as end_date,
    source_file,
    source_line
from season_export
