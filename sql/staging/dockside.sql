-- One row per size and shell condition in a sampled delivery. It stands for `crab` landed males.
-- Where one fishery code covers both areas, a vessel is placed by its tickets, if they name only one.
with vessel_areas as (
    select vessel, crab_year, min(area) as area from trips group by vessel, crab_year having min(area) = max(area)
),
dated as (
    select *, coalesce(crab_year, crab_year_of(fishery, sample_date)) as year from dockside_export
)
select
    coalesce(
        upper(sample.subdistrict),
        if(list_contains($undivided::varchar[], upper(sample.fishery)), vessel_areas.area, fisheries.area)
    ) as area,
    sample.year as crab_year,
    sample.adfg as vessel,
    sample.sample_date,
    sample.spcode as species,
    sample.size as size_mm,
    sample.numcrab as crab,
    sample.source_file,
    sample.source_line
from dated as sample
left join fisheries on fisheries.letters = upper(sample.fishery[1:2])
left join vessel_areas on vessel_areas.vessel = sample.adfg and vessel_areas.crab_year = sample.year
