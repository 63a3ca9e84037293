-- One row per area, crab year, group of crab and shell condition: the group's catch times that share of its measured
-- crab of known shell. Mean weight is not split, so the parts add up.
with shares as (
    select area, crab_year as year, crab_group, shell,
        sum(crab) / sum(sum(crab)) over (partition by area, crab_year, crab_group) as share
    from size_tally
    where shell is not null
    group by area, crab_year, crab_group, shell
)
select area, year, crab_group, shell, share, share * catch_crab as catch_crab, share * catch_t as catch_t, n_vessels
from catch_by_group
join shares using (area, year, crab_group)
