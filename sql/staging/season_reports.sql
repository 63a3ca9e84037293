-- One row per row of the season reports.
select
    try_cast(regexp_extract(seasons, '^(19|20)\d\d') as bigint) as crab_year,
    coalesce(seasons ilike '%total%' and seasons not ilike '%grand%', false) as is_total,
    *
from report_export
