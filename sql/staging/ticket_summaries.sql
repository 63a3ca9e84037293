-- One row per sheet and statistical area of the ticket workbooks. Deadloss counts as retained.
select
    if(code.undated_year <= $split_until, fishery_at(code, stat_area), code.area) as area,
    code.undated_year as crab_year,
    code.fishery,
    code.is_unreported,
    stat_area,
    vessels,
    live_crab + coalesce(deadloss_crab, 0) as crab,
    (live_pounds + coalesce(deadloss_pounds, 0)) * tonnes_per_ticket_pound() as landed_t,
    pot_lifts,
    source_file,
    source_line
from (
    -- A blank beside some deadloss is a zero. Two blanks are a gap.
    select * replace (
        coalesce(live_crab, 0 * deadloss_crab) as live_crab, coalesce(live_pounds, 0 * deadloss_pounds) as live_pounds
    )
    from summary_export
) as summary
join fishery_codes as code on code.fishery = upper(summary.fishery)
