-- One row per size and shell condition in a sampled delivery. It stands for `crab` landed males.
-- Where one fishery code covers both areas, a vessel is placed by its tickets, if they name only one.
with vessel_areas as (
    select vessel, crab_year, min(area) as area from trips group by vessel, crab_year having min(area) = max(area)
),
dated as (
    select sample.*, code, coalesce(crab_year, sample_year(code, sample_date)) as year
    from dockside_export as sample
    join fishery_codes as code on code.fishery = upper(sample.fishery)
)
select
    coalesce(
        if(code.follows_subdistrict, upper(sample.subdistrict), null),
        if(code.is_undivided, vessel_areas.area, code.area)
    ) as area,
    sample.year as crab_year,
    is_dated_late(code, sample.year) as is_dated_late,
    sample.adfg as vessel,
    sample.sample_date,
    sample.spcode as species,
    sample.size as size_mm,
    'male' as sex,
    shell_of(sample.shell) as shell,
    maturity_by_size(sample.size, $mature_male_mm) as maturity,
    sample.numcrab as crab,
    sample.source_file,
    sample.source_line
from dated as sample
left join vessel_areas on vessel_areas.vessel = sample.adfg and vessel_areas.crab_year = sample.year
