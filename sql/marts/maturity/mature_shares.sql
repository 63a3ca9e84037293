-- One row per year and size bin that has males. A bin with no share of its own takes the mean of the years,
-- and one that has none in any year takes that of the nearest bin.
with known as (select year, size_bin, prop_mature from male_ogives where upper(district) = $district and prop_mature is not null),
means as (select size_bin, ordered_sum(prop_mature) / count(*) as mean_share from known group by size_bin),
needed as (select distinct year, (floor(size_mm / $bin_mm) + 0.5) * $bin_mm as size_bin from specimens where sex_code = 1),
nearest as (
    select year, needed.size_bin, arg_min(mean_share, (abs(means.size_bin - needed.size_bin), means.size_bin)) as mean_share
    from needed
    cross join means
    group by year, needed.size_bin
)
select
    year,
    size_bin - $bin_mm / 2 as from_size_mm,
    size_bin + $bin_mm / 2 as below_size_mm,
    coalesce(prop_mature, mean_share) as new_shell_share,
    prop_mature is null as is_filled
from nearest
left join known using (year, size_bin)
