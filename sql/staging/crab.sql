-- One row per measured crab. Its area, crab year and gear are those of its pot.
select
    pots.source_line is not null as has_pot,
    pots.area,
    pots.crab_year,
    pots.gear,
    coalesce(pots.biotwine_failed or crab.biotwine_ok = 'N', false) as biotwine_failed,
    crab.adfg as vessel,
    crab.sampdate as sample_date,
    crab.trip,
    crab.spn,
    crab.spcode as species,
    crab.size as size_mm,
    case
        when crab.sex = 2 then 'female'
        when crab.sex is distinct from 1 then null
        when if(crab.legal >= 0, is_listed(crab.legal, $legal_codes), crab.size >= $legal_size_mm::double) then 'legal'
        else 'sublegal'
    end as crab_group,
    crab.source_file,
    crab.source_line
from crab_export as crab
left join (from pots where coalesce(species = $species, true)) as pots
    on pots.fishery = upper(crab.fishery)
    and pots.trip is not distinct from crab.trip
    and pots.vessel is not distinct from crab.adfg
    and pots.spn is not distinct from crab.spn
    and pots.sample_date is not distinct from crab.sampdate
