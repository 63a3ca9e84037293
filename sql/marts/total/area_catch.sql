-- One row per area and crab year: the males that a total size composition describes.
select area, year as crab_year, ordered_sum(catch_crab) as crab
from catch_by_group
where crab_group <> 'female'
group by area, year
