-- One row per crab year, gear and NMFS area with both lengths and an estimated number. Each measured crab stands for
-- those caught there, and the sampled areas together for all of that year and gear.
with estimated as (
    select crab_year, gear_group, nmfs_area, ordered_sum(crab) as crab_caught
    from groundfish_bycatch
    join gear_groups using (gear_code)
    group by crab_year, gear_group, nmfs_area
    having crab_caught > 0
),
measured as (
    select crab_year, gear_group, nmfs_area, sum(crab) as crab_measured
    from norpac_lengths
    join gear_groups using (gear_code)
    group by crab_year, gear_group, nmfs_area
    having crab_measured > 0
),
wholes as (
    select crab_year, gear_group, ordered_sum(crab_caught) as in_all_areas,
        ordered_sum(if(crab_measured > 0, crab_caught, 0)) as in_sampled_areas
    from estimated
    left join measured using (crab_year, gear_group, nmfs_area)
    group by crab_year, gear_group
)
select crab_year, gear_group, nmfs_area, crab_measured, crab_caught, in_sampled_areas / in_all_areas as share_sampled,
    crab_caught / crab_measured / share_sampled as raising
from estimated
join measured using (crab_year, gear_group, nmfs_area)
join wholes using (crab_year, gear_group)
