-- One row per fishery, crab year, sex and place of sampling: the crab caught for each one measured.
with caught as (
    select 'total' as catch, area, crab_year, sex, crab from fleet_total
    union all
    select 'retained', area, crab_year, 'male', crab from fleet_retained
),
sums as (
    select catch, area, crab_year, sex, ordered_sum(crab) as crab_caught
    from caught
    group by catch, area, crab_year, sex
    having count(crab) = count(*) and crab_caught > 0
)
select catch, area, crab_year, sex, sum(crab) as crab_measured, crab_caught, crab_caught / crab_measured as raising
from fleet_tallies
join sums using (catch, area, crab_year, sex)
group by catch, area, crab_year, sex, crab_caught
having crab_measured > 0
