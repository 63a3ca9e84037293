-- One row per year and permit holder of each vessel that has CPUE in enough years, over both sides of the divide.
with seen as (
    select crab_year, vessel, captain from tickets
    union
    select crab_year, vessel, captain
    from tickets_beyond
    where within(crab_year, $first_year, $last_year)
        and not is_listed(condition, $conditions)
        and (pot_lifts > 0 or (pot_lifts = 0 and $keep_zero))
        and crab is not null
        and vessel is not null
)
select * from seen qualify count(distinct crab_year) over (partition by vessel) >= $years
