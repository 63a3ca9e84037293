-- One row per group and site, with the mean densities of its hauls. A haul with none of the group's crab is a zero.
--
-- A site may be sampled for one sex of the group and not the other. There the missing sex takes its stratum mean,
-- and its deviations elsewhere are stretched. Each sex then adds exactly its own mean and its own variance of the
-- mean to the stratum, and the covariance between the sexes is kept.
with catches as (
    select
        series,
        sample_id,
        sex_code,
        ordered_sum(sampling_factor) as crab,
        ordered_sum(sampling_factor * weight_g) / 1e6 as tonnes
    from group_members
    group by series, sample_id, sex_code
),
by_sex as (
    select
        series, year, stratum, stratum_area_nmi2, site_id, sex_code,
        ordered_sum(coalesce(crab, 0)) as crab_caught,
        ordered_sum(coalesce(crab, 0) / effort) / count(*) as density_crab,
        case when $weighed then ordered_sum(coalesce(tonnes, 0) / effort) / count(*) end as density_t
    from samples
    join crab_groups using (sex_code)
    left join catches using (series, sample_id, sex_code)
    group by series, year, stratum, stratum_area_nmi2, site_id, sex_code
),
sites as (
    select *, count(*) over (partition by series, year, stratum) as n_sites
    from (select distinct series, year, stratum, stratum_area_nmi2, site_id from by_sex)
),
sexes as (
    select
        series,
        year,
        stratum,
        sex_code,
        count(*) as n_sampled,
        ordered_sum(density_crab) / count(*) as mean_crab,
        ordered_sum(density_t) / count(*) as mean_t
    from by_sex
    group by series, year, stratum, sex_code
),
stretched as (
    select *, sqrt(n_sites * (n_sites - 1) / greatest(n_sampled * (n_sampled - 1), 1)) as stretch
    from sites
    join sexes using (series, year, stratum)
    left join (select series, site_id, sex_code, crab_caught, density_crab, density_t from by_sex)
        using (series, site_id, sex_code)
)
select
    series,
    year,
    null::varchar as district,
    stratum,
    stratum_area_nmi2,
    site_id,
    ordered_sum(crab_caught) as crab_caught,
    ordered_sum(coalesce(density_crab + (stretch - 1) * (density_crab - mean_crab), mean_crab)) as density_crab,
    ordered_sum(coalesce(density_t + (stretch - 1) * (density_t - mean_t), mean_t)) as density_t
from stretched
group by series, year, stratum, stratum_area_nmi2, site_id
