-- One row per district, year and size bin. ALL is the districts together. The cutline cannot tell the smallest
-- and largest crab apart, so beyond the limits all are immature or mature. Any other empty bin has no share.
with judged as (
    select * from chelae where district in (select district from maturity_limits) and district <> 'ALL'
    union all
    select * replace ('ALL' as district) from chelae
),
tallies as (
    select
        district, year, size_bin,
        count(*) as chelae,
        ordered_sum(sampling_factor * is_mature::integer) as num_mature,
        ordered_sum(sampling_factor) as total_crab
    from judged
    group by district, year, size_bin
),
bins as (
    select (bin + 0.5) * $bin_mm as size_bin from range(ceil($largest_mm / $bin_mm)::bigint) as numbers (bin)
    union
    select size_bin from tallies
),
years as (select district, year from tallies group by district, year having sum(chelae) >= $least_chelae)
select
    district,
    year,
    size_bin::double as size_bin,
    case when size_bin < immature_below_mm then 0 when size_bin >= mature_from_mm then 1 else num_mature / total_crab end as prop_mature,
    coalesce(total_crab, 0) as total_crab,
    coalesce(num_mature, 0) as num_mature,
    coalesce(chelae, 0) as chelae
from years
cross join bins
join maturity_limits using (district)
left join tallies using (district, year, size_bin)
