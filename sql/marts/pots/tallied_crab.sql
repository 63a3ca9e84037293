-- One row per series, crab year and cell. A year in which some sample cannot be weighted is left out.
select
    series, year, of_sex as sex, of_shell as shell, of_maturity as maturity, class_mm as size_mm,
    ordered_sum(crab * weight) as abundance,
    sum(crab)::double as measured
from weighted_sizes
anti join (from weighted_sizes where weight is null) using (series, year)
group by all
