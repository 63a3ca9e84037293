-- One row per sampled pot, empty ones included, with its crab year, area, block and captain.
with converted as (
    select
        *,
        coalesce(crab_year, crab_year_of(fishery, sampdate)) as year,
        -- With no flag, the statistical area tells the hemisphere: those from 800000 lie beyond 180.
        working_longitude(
            longitude, coalesce(nullif(eastwest, '-') = 'E', statarea >= 800000, if(longitude < 0, false, null))
        ) as degrees
    from pot_export
)
select
    upper(pot.fishery) as fishery,
    pot.trip,
    pot.adfg as vessel,
    pot.spn,
    pot.sampdate as sample_date,
    pot.spcode as species,
    pot.year as crab_year,
    month(pot.sampdate) as month,
    case
        when pot.subdistrict is not null then nullif(upper(pot.subdistrict), '-')
        when not list_contains($undivided::varchar[], upper(pot.fishery)) then fisheries.area
        when pot.degrees >= $divide then $east
        when pot.degrees < $divide then $west
    end as area,
    pot.latitude,
    pot.degrees as longitude,
    (
        select arg_min(block, position)
        from block_boxes
        where pot.latitude between south and north and pot.degrees between west and east
    ) as block,
    pot.depth as depth_fathoms,
    pot.soaktime / if(is_listed(pot.year, $soak_in_days), 1, 24) as soak_days,
    coalesce(gear_recodes.gear, pot.gearcode) as gear,
    coalesce(pot.biotwine_ok = 'N', false) as biotwine_failed,
    pot.female,
    pot.sublegal,
    pot.tot_legal as legal,
    if(pot.sampdate >= landings.covers_from, landings.landed, null) as landed,
    coalesce(pot.permit_holder, if(pot.sampdate >= landings.covers_from, landings.captain, null)) as captain,
    pot.source_file,
    pot.source_line
from converted as pot
left join fisheries on fisheries.letters = upper(pot.fishery[1:2])
left join gear_recodes using (gearcode)
asof left join landings
    on landings.vessel = pot.adfg and landings.crab_year = pot.year and pot.sampdate <= landings.landed
