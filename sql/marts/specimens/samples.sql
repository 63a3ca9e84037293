-- One row per haul and sex that it samples. Males come from standard tows. Females come from the retow where
-- there is one. A retow shares the site of its standard tow, and without one leaves its males unsampled.
-- Where a survey tows a station several times by design, those tows share a site too.
with standard as (
    select *, if($by_station, min(sample_id) over (partition by year, station), sample_id) as own_site_id
    from survey_hauls
    where not is_retow
),
retows as (select * from survey_hauls where is_retow),
by_sex as (
    select * exclude (own_site_id), 1 as sex_code, own_site_id as site_id from standard
    union all
    select * exclude (own_site_id), 2 as sex_code, own_site_id as site_id from standard anti join retows using (year, station)
    union all
    select retows.*, 2 as sex_code, coalesce(standard.sample_id, retows.sample_id) as site_id
    from retows
    left join standard using (year, station)
)
select sample_id, sex_code, site_id, year, stratum, stratum_area_nmi2, swept_area_nmi2 as effort
from by_sex
where list_contains($measured_years::bigint[], year)
