-- One row per sheet and statistical area of the ticket workbooks. Deadloss counts as retained.
select
    if(code.undated_year <= $split_until, fishery_at(code, stat_area), code.area) as area,
    code.undated_year as crab_year,
    code.fishery,
    code.is_unreported,
    stat_area,
    vessels,
    -- A blank count is a gap if there are pounds beside it, and otherwise a zero.
    coalesce(live_crab, if(live_pounds > 0, null, 0)) + coalesce(deadloss_crab, 0) as crab,
    coalesce(live_pounds + deadloss_pounds, live_pounds, deadloss_pounds) * tonnes_per_ticket_pound() as landed_t,
    pot_lifts,
    source_file,
    source_line
from summary_export as summary
join fishery_codes as code on code.fishery = upper(summary.fishery)
