-- One row per measured crab and group that it belongs to. A group's condition that is null holds for any crab.
-- A male that may be mature or not belongs to each such group in part, and `share` is that part.
with members as (
    select
        crab_groups.series,
        crab.* replace (case maturity when 'mature' then 1 when 'immature' then 0 else mature_share end as mature_share),
        case maturity when 'mature' then mature_share when 'immature' then 1 - mature_share else 1 end as share
    from classified_crab as crab
    join crab_groups using (sex_code)
    where crab.size_mm >= coalesce(crab_groups.min_size_mm, 0)
        and coalesce(crab.size_mm < crab_groups.below_size_mm, true)
        and (crab_groups.legal is null or crab.legal = crab_groups.legal)
        and (crab_groups.shell is null or crab.shell = crab_groups.shell)
        and (len(crab_groups.shell_codes) = 0 or is_listed(crab.shell_condition, crab_groups.shell_codes))
)
select * replace (sampling_factor * share as sampling_factor) from members where share > 0
