-- One row per sampled pot, empty ones included, with its crab year, area, block, legal size and captain.
with converted as (
    select
        pot.*,
        code,
        coalesce(crab_year, sample_year(code, sampdate)) as year,
        -- With no flag, the statistical area tells the hemisphere: those from 800000 lie beyond 180.
        working_longitude(
            longitude, coalesce(nullif(eastwest, '-') = 'E', statarea >= 800000, if(longitude < 0, false, null))
        ) as degrees
    from pot_export as pot
    join fishery_codes as code on code.fishery = upper(pot.fishery)
),
placed as (
    select
        *,
        case
            when code.is_undivided and degrees < $divide then $west
            when code.follows_subdistrict and subdistrict is not null then nullif(upper(subdistrict), '-')
            when not code.is_undivided then fishery_at(code, statarea)
            when degrees >= $divide then $east
        end as area
    from converted
)
select
    upper(pot.fishery) as fishery,
    pot.trip,
    pot.adfg as vessel,
    pot.spn,
    pot.sampdate as sample_date,
    pot.spcode as species,
    pot.year as crab_year,
    is_dated_late(code, pot.year) as is_dated_late,
    month(pot.sampdate) as month,
    pot.area,
    pot.latitude,
    pot.degrees as longitude,
    (
        select arg_min(block, position)
        from block_boxes
        where pot.latitude between south and north and pot.degrees between west and east
    ) as block,
    (
        select arg_min(size_mm, position)
        from legal_sizes as legal
        where coalesce(legal.area = pot.area, legal.area is null) and within(pot.year, null, legal.last_year)
    ) as legal_size_mm,
    pot.depth as depth_fathoms,
    pot.soaktime / if(is_listed(pot.year, $soak_in_days), 1, 24) as soak_days,
    coalesce(gear_recodes.gear, pot.gearcode) as gear,
    coalesce(pot.biotwine_ok = 'N', false) as biotwine_failed,
    pot.female,
    pot.sublegal,
    pot.tot_legal as legal,
    landings.landed,
    coalesce(pot.permit_holder, landings.captain) as captain,
    pot.source_file,
    pot.source_line
from placed as pot
left join gear_recodes using (gearcode)
-- A vessel's trips do not overlap, so a pot lies in one at most.
left join landings
    on landings.vessel = pot.adfg
    and landings.crab_year = pot.year
    and pot.sampdate between landings.covers_from and landings.landed
