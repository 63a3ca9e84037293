-- One row per fishery and crab year for which a season report has a figure. Its columns are named like bbr_directed_crab.
with cells as (
    select crab_year, split_part(heading, '_', 1) as name, heading[5:] as figure, value, source_file, source_line
    from (select crab_year, source_file, source_line, columns('_(crab|pounds|effort)$')::double from season_reports)
    unpivot (value for heading in (columns('_(crab|pounds|effort)$')))
)
select
    area,
    landed_in,
    crab_year,
    max(value) filter (figure = 'directed_crab')::bigint as crab,
    max(value) filter (figure = 'directed_pounds') * tonnes_per_ticket_pound() as landed_t,
    max(value) filter (figure = 'directed_effort') as pot_lifts,
    max(value) filter (figure = 'incidental_crab')::bigint as incidental_crab,
    max(value) filter (figure = 'incidental_pounds') * tonnes_per_ticket_pound() as incidental_t,
    max(value) filter (figure = 'total_pounds') * tonnes_per_ticket_pound() as stated_total_t,
    source_file,
    source_line
from cells
join reported_fisheries using (name)
where chosen(area, $areas)
group by area, landed_in, crab_year, source_file, source_line
