-- For CPUE: pots in the tails of soak time.
select pots.source_file, pots.source_line
from pots
join periods on pots.crab_year between first_year and last_year
join pot_limits as limits using (period)
where coalesce(limits.area = pots.area and limits.crab_year = pots.crab_year, true)
    and not inside(soak_days, soak_limits_days, $strictly)
