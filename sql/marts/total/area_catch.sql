-- One row per area, crab year and sex: the crab that a total size composition describes, and those measured.
with caught as (
    select area, year as crab_year, if(crab_group = 'female', 'female', 'male') as sex, ordered_sum(catch_crab) as crab
    from catch_by_group
    group by area, year, sex
),
measured as (select area, crab_year, sex, sum(crab)::double as measured from size_tally group by area, crab_year, sex)
select area, crab_year, sex, crab, measured from caught left join measured using (area, crab_year, sex)
