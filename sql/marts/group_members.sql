-- One row per measured crab and group that it belongs to. A group's condition that is null holds for any crab.
select crab_groups.series, crab.*
from classified_crab as crab
join crab_groups using (sex_code)
where crab.size_mm >= coalesce(crab_groups.min_size_mm, 0)
    and coalesce(crab.size_mm < crab_groups.below_size_mm, true)
    and (crab_groups.maturity is null or crab.maturity = crab_groups.maturity)
    and (crab_groups.legal is null or crab.legal = crab_groups.legal)
    and (crab_groups.shell is null or crab.shell = crab_groups.shell)
    and chosen(crab.shell_condition::varchar, crab_groups.shell_codes)
