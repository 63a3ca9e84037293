"""Doubts about whole years: one that is mistyped, missing or thin, or whose values are in another unit."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from crabdata.errors import listed
from crabdata.inputs.cpue_checks.catches import Catches, rows_in_words
from crabdata.notes import Doubt
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.formula.year import CALENDAR_YEARS
from crabdata.stats.glm.indices import Index
from crabdata.stats.matrix import Array

YEAR_GAP = "year-gap"
# A year with under this share of the usual rows, and fewer than the second figure, may be a mistyped one.
THIN_SHARE = 0.2
THIN_ROWS = 20
# Years at an end that lie farther than this from the rest belong to another series.
FAR_YEARS = 10

# The least factor between units: fathoms and metres differ by 1.8, pounds and kilograms by 2.2.
LEAST_UNIT = 1.6
# A stock can double in a year. A crab weighs some 4 lb.
LEAST_CATCH_UNIT = 1.9
# A jump must be this many times the usual change between years, and this many times its own error.
TIMES_USUAL = 4.0
STANDARD_ERRORS = 4.0
# Beyond this factor, twice the usual change will do for a lone year, and a lasting step is doubted too.
GREAT_UNIT = 5.0


def coverage_doubts(catches: Catches, frame: ModelFrame, index: Index) -> Iterator[Doubt]:
    given, counts = np.unique(catches.years[~np.isnan(catches.years)].astype(int), return_counts=True)
    fitted = dict(zip(frame.years, np.bincount(frame.year_of_row.codes).tolist(), strict=True))
    is_odd, usual = _odd_years(given, counts), np.median(list(fitted.values()))
    for year, odd in zip(given, is_odd, strict=True):
        n = fitted.get(year, 0)
        if odd:
            kind, fault = "odd-year", "lies far from the others. Check how it is typed"
        elif year not in index.years:
            kind, fault = "lost-year", "is not in the index: its rows lack values or catch. Check them"
        elif n < min(THIN_SHARE * usual, THIN_ROWS):
            kind = "thin-year"
            fault = f"rests on {rows_in_words(n)}, where {usual:,.0f} are usual. Check its year, and for lost rows"
        else:
            continue
        rows = np.flatnonzero(catches.years == year)
        yield catches.doubt(kind, rows, f"The year {year} {fault}.", year, n)
    years = given[~is_odd]
    steps = np.diff(years)
    # A survey of every second or third year has no gap.
    if np.sum(steps == 1) >= max(2 * np.sum(steps > 1), 1) and (steps > 1).any():
        missing = np.setdiff1d(np.arange(years[0], min(years[-1], years[0] + 1000)), years)
        message = f"No row is of {listed(missing)}. Check that none was lost or given another year."
        yield Doubt(YEAR_GAP, f"{catches.source}, year {listed(missing)}", message, listed(missing, 1000))


def _odd_years(years: Array, counts: Array) -> Array:
    """Those that cannot be calendar years where most are, or that a long gap cuts off with few others."""
    is_calendar = (years >= CALENDAR_YEARS[0]) & (years <= date.today().year + 1)
    series = np.cumsum(np.r_[0, np.diff(years) > max(FAR_YEARS, 3 * np.quantile(np.diff(years), 0.25))])
    is_main = series == np.bincount(series, counts).argmax()
    is_lone = np.bincount(series)[series] == 1
    return ~is_main & (is_lone | (is_calendar != is_calendar[is_main][0]))


def covariate_jumps(catches: Catches) -> Iterator[Doubt]:
    for name, values in catches.measured.items():
        value = pl.col("value")
        by_year = (
            pl.DataFrame({"year": catches.years, "value": values}, nan_to_null=True)
            .drop_nulls()
            .group_by("year")
            .agg(low=value.quantile(0.25), median=value.median(), high=value.quantile(0.75), n=pl.len())
            .filter(pl.col("n") >= 3)
            .sort("year")
        )
        if by_year.height < 2:
            continue
        years, *quartiles, n = by_year.to_numpy().T
        is_ratio = np.nanmin(values) >= 0 and quartiles[0].min() > 0
        low, level, high = np.log(quartiles) if is_ratio else quartiles
        spread = float(np.median(high - low))
        # Where there is no true zero, as for a longitude, the unit is the spread within a year.
        if not is_ratio and spread == 0:
            continue
        scale = 1 if is_ratio else 6 * spread
        for span, neighbour in _jumps(level / scale, spread / scale / np.sqrt(n), LEAST_UNIT, spread / scale):
            typical, medians = np.median(quartiles[1][span]), quartiles[1]
            message = (
                f"{name} is typically {typical:.4g} in {listed(years[span].astype(int))}, but "
                f"{medians[neighbour]:.4g} in {years[neighbour]:.0f}. Check that its unit is the same."
            )
            rows = np.flatnonzero(np.isin(catches.years, years[span]))
            yield catches.doubt("year-unit", rows, message, name, years[span][0], medians[span][0])


def catch_jumps(catches: Catches, frame: ModelFrame, index: Index) -> Iterator[Doubt]:
    if frame.formula.law.support == "chance":
        return  # It is the same in any unit.
    name, y, codes = frame.formula.response, frame.catch, frame.year_of_row.codes
    faults = _other_kinds_of_number(frame)
    se = index.se
    if (
        frame.formula.law.support == "any"
        and not frame.by_block
        and not frame.formula.transformation.log_unit
    ):
        # A normal's one variance is swollen by the year at fault, so each year's own scatter is taken.
        se = np.sqrt(
            np.maximum(np.bincount(codes, y**2) / np.bincount(codes, y) ** 2 - 1 / np.bincount(codes), 0)
        )
    for span, neighbour in _jumps(index.log_level, se, LEAST_CATCH_UNIT):
        first, ratio = (
            index.years[span][0],
            np.exp(np.median(index.log_level[span]) - index.log_level[neighbour]),
        )
        faults[first] = (
            f"The index of {listed(index.years[span])} is {ratio:.3g} times that of {index.years[neighbour]}, "
            "far beyond its other changes"
        )
    for year, fault in sorted(faults.items()):
        is_of_year = frame.years[codes] == year
        message = f"{fault}. Check the unit of {name}, and of any effort."
        yield catches.doubt(
            "year-unit", frame.rows[is_of_year], message, name, year, f"{y[is_of_year].sum():.9g}"
        )


def _other_kinds_of_number(frame: ModelFrame) -> dict[int, str]:
    """A lone year of weights among counts, or of counts that have all been multiplied by one number."""
    name, y, codes = frame.formula.transformation.catch, frame.catch, frame.year_of_row.codes
    has_fractions = np.bincount(codes, y % 1 != 0) > 0.25 * np.bincount(codes, y > 0)
    if has_fractions.sum() == 1 and len(frame.years) > 2:
        year = frame.years[has_fractions][0]
        return {year: f"{name} has fractions in {year}, but is a count in the other years"}
    if has_fractions.any():
        return {}
    starts = np.searchsorted(codes, np.arange(len(frame.years)))  # A frame's rows are in order of year.
    divisors = np.gcd.reduceat(y.astype(np.int64), starts)
    # By chance, twenty catches are all even once in a million years.
    is_multiple = (divisors > 1) & (np.bincount(codes, y > 0) * np.log2(divisors.clip(1)) >= 20)
    if 2 * is_multiple.sum() >= len(frame.years):
        return {}
    return {
        year: f"Every {name} of {year} is a multiple of {divisor}, unlike those of most years"
        for year, divisor in zip(frame.years[is_multiple], divisors[is_multiple], strict=True)
    }


def _jumps(level: Array, se: Array, least_factor: float, least_jump: float = 0) -> list[tuple[slice, int]]:
    """Lone years, and lasting steps, that break a series of logarithms. Each comes with a year to compare it with."""
    steps, errors, last = np.diff(level), np.hypot(se[1:], se[:-1]), len(level) - 1

    def is_jump(own: list[int], least: float) -> bool:
        size, others = np.abs(steps[own]).min(), np.abs(np.delete(steps, own))
        if size < max(np.log(least), STANDARD_ERRORS * errors[own].max(), least_jump):
            return False
        usual = np.median(others) if len(others) else 0
        if size > np.log(GREAT_UNIT) > np.log(least):
            return bool(size > 2 * usual)
        # Under three other changes say little of what is usual, so the jump must then be twice as far.
        return bool(
            size > TIMES_USUAL * usual if len(others) >= 3 else size > max(2 * np.log(least), 2 * usual)
        )

    lone = [i for i in range(1, last) if steps[i - 1] * steps[i] < 0 and is_jump([i - 1, i], least_factor)]
    found = [(slice(i, i + 1), i - 1) for i in lone]
    for i in sorted(set(range(last)) - {*lone, *(i - 1 for i in lone)}):
        if is_jump([i], least_factor if i in (0, last - 1) else GREAT_UNIT):
            found.append((slice(0, i + 1), i + 1) if 2 * i + 1 < last else (slice(i + 1, None), i))
    return found
