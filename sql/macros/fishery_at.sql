-- The fishery of a record in this statistical area. `code` is its row of fishery_codes, with sides only if it is split.
create macro fishery_at(code, stat_area) as
coalesce(
    case when stat_area > code['last_east_stat_area'] then code['west'] when stat_area > 0 then code['east'] end,
    code['area']
)
