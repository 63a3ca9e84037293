-- One row per ticket line. A blank season is made from the month of landing; it turned on 1 September before 2000.
with dated as (
    select
        *,
        coalesce(dol_year, year(date_of_landing)) as year_landed,
        coalesce(month_landed, month(date_of_landing)) as month
    from ticket_export
),
seasoned as (
    select
        *,
        coalesce(season[1:4]::bigint, year_landed - (month < if(year_landed < 2000, 9, 7))::integer) as season_year
    from dated
)
select
    upper(fishery) as area,
    if(
        list_contains($by_calendar_year::varchar[], upper(fishery)),
        coalesce(year_landed, season_year),
        season_year + coalesce((year_landed - (month < 7)::integer > season_year)::integer, 0)
    ) as crab_year,
    month,
    adfg_number as vessel,
    cfec_permit_holder_name as captain,
    date_fishing_began as began,
    date_of_landing as landed,
    (
        select arg_min(area_group, position) from area_groups where stat_area between first_stat_area and last_stat_area
    ) as area_group,
    effort_sum as pot_lifts,
    number_of_crab as crab,
    landed_pounds * tonnes_per_ticket_pound() as landed_t,
    delivery_condition_code as condition,
    coalesce(upper(mgmt_program_code) = 'TEST', false) as is_test,
    coalesce(upper(observed) = 'Y', false) as is_flagged_observed,
    source_file,
    source_line
from seasoned
