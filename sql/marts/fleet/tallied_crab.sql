-- One row per tally and composition that takes it. A crab on the first class's lower bound is always in that class.
select series, year, sex, shell, null::varchar as maturity, greatest(placed_mm, first_mm) as size_mm,
    measured * weight as abundance, measured
from tally_uses
join (select series, first_mm from size_series) using (series)
where is_of_kind and is_of_size and weight > 0
