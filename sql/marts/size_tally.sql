-- One row per area, crab year, kind of crab and size, with the place of its first crab.
select
    area, crab_year, crab_group, sex, shell, maturity, size_mm, count(*) as crab, source_file,
    min(source_line) as source_line
from crab
where crab_group is not null
group by area, crab_year, crab_group, sex, shell, maturity, size_mm, source_file
