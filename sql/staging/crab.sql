-- One row per measured crab. Its area, crab year, gear and legal size are those of its pot.
select
    pots.source_line is not null as has_pot,
    pots.area,
    pots.crab_year,
    pots.is_dated_late,
    pots.gear,
    coalesce(pots.biotwine_failed or crab.biotwine_ok = 'N', false) as biotwine_failed,
    crab.adfg as vessel,
    crab.sampdate as sample_date,
    crab.trip,
    crab.spn,
    crab.spcode as species,
    crab.size as size_mm,
    case crab.sex when 1 then 'male' when 2 then 'female' end as sex,
    shell_of(crab.shell::varchar) as shell,
    case
        when crab.sex = 1 then maturity_by_size(crab.size, $mature_male_mm)
        when crab.sex is distinct from 2 then null
        when try_cast(crab.maturity::varchar as double) = 1 or try_cast(crab.clutch::varchar as double) > 0 then 'mature'
        when 0 in (try_cast(crab.maturity::varchar as double), try_cast(crab.clutch::varchar as double)) then 'immature'
        else maturity_by_size(crab.size, $mature_female_mm)
    end as maturity,
    case
        when crab.sex = 2 then 'female'
        when crab.sex is distinct from 1 then null
        when if(crab.legal >= 0, is_listed(crab.legal, $legal_codes), crab.size >= pots.legal_size_mm) then 'legal'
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
