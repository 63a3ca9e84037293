"""What a history cannot hold, and what it could but probably does not.

Real histories are rounded, and their figures move: a snow crab OFL once fell 25-fold in a year.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from statistics import median, median_low

from crabdata.checks.series import times
from crabdata.checks.settings import BMSY_T, OFL_FACTOR
from crabdata.errors import listed
from crabdata.management.control_rule import MSST_SHARE
from crabdata.notes import Doubt
from crabdata.stock.history.years import CATCHES, TITLES, History, YearFigures, rounding_t
from crabdata.tables.units import crab_year

BIOMASS_FACTOR, POUNDS_FACTOR = 7, 1.9
_STEP_FACTORS = {
    **dict.fromkeys(("msst", "bmsy", "mmb", "projected_mmb"), BIOMASS_FACTOR),
    **dict.fromkeys(("ofl", "abc", "tac"), OFL_FACTOR),
}
_USUAL_RATIOS = {
    ("msst", "bmsy"): (MSST_SHARE / 1.7, MSST_SHARE * 1.7),
    ("mmb", "projected_mmb"): (1 / 5, 5),
    ("ofl", "projected_mmb"): (0, 2),
    ("abc", "ofl"): (0.2, math.inf),
    ("retained", "tac"): (1 / OFL_FACTOR, 1.5),
    ("total_catch", "tac"): (1 / OFL_FACTOR, math.inf),
    ("total_catch", "ofl"): (1 / 500, 5),
}
RATIO_TOLERANCE = 0.1
_USUAL_RATES = {"m": ("M", 0.05, 1), "fofl": ("F_OFL", 0, 60), "gamma": ("Gamma", 0.1, 5)}
_CHECK = "Check the unit and the decimal point."


def exceeds(part: float | None, whole: float | None) -> bool:
    """By more than rounding."""
    return part is not None and whole is not None and part - whole > rounding_t(part)


def contradictions(history: History) -> Iterator[str]:
    for row in history.years.values():
        where = history.place(row)
        if row.abc is not None and row.ofl is not None and row.abc > row.ofl:
            yield (
                f"{where}: the ABC, {row.abc:,g} t, is above the OFL, {row.ofl:,g} t. Check their units, and "
                "whether they have changed places."
            )
        if exceeds(row.retained, row.total_catch):
            yield (
                f"{where}: the retained catch, {row.retained:,g} t, is above the total catch, {row.total_catch:,g} t, "
                "which includes it. Check their units, and whether they have changed places."
            )


def doubts(history: History) -> Iterator[Doubt]:
    steps = _steps(history)
    for row in history.years.values():
        where = history.place(row)
        if far := steps.get(row.year):
            names = listed(TITLES[name] for name in far)
            message = (
                f"In {crab_year(row.year)}, the {names}: {times(median(far.values()), 'the other years')}."
            )
            yield _doubt("history-unit", where, f"{message} {_CHECK}", row, *far)
        else:
            yield from _within(row, where)
        yield from _buffer(row, where)
    yield from _whole(history)
    yield from _of_series(history)
    for before, after in pairwise(history.years):
        if after - before == 2:
            yield from missing_years(history, [before + 1])


def _doubt(kind: str, where: str, message: str, row: YearFigures, *names: str) -> Doubt:
    """A catch may be of a year that is withheld."""
    about = f"{row.year} {[(name, getattr(row, name)) for name in names]}"
    return Doubt(kind, where, message, about, is_public={*names}.isdisjoint(CATCHES))


def _steps(history: History) -> dict[int, dict[str, float]]:
    """By year and figure, how many times the other years' it is, where that is far."""
    far: dict[int, dict[str, float]] = defaultdict(dict)
    for name, factor in _STEP_FACTORS.items():
        values = {year: value for year, row in history.years.items() if (value := getattr(row, name))}
        found = _out_of_step(values, factor) or (_spikes(values) if name in ("msst", "bmsy") else {})
        for year, ratio in found.items():
            far[year][name] = ratio
    return far


def _out_of_step(values: Mapping[int, float], factor: float) -> dict[int, float]:
    """The years that leaps of this factor part from most others. A run of rows may be in the wrong unit."""
    steps = (math.log(after / before) for before, after in pairwise(values.values()))
    levels = list(accumulate((step * (abs(step) > math.log(factor)) for step in steps), initial=0.0))
    usual = levels[min(range(len(levels)), key=lambda i: sum(abs(levels[i] - each) for each in levels))]
    ratios = {year: math.exp(level - usual) for year, level in zip(values, levels, strict=False)}
    return {year: ratio for year, ratio in ratios.items() if not 1 / factor < ratio < factor}


def _spikes(values: Mapping[int, float]) -> dict[int, float]:
    """Thousands of pounds among tonnes show only in a reference point, which seldom moves far and then back."""
    found, years = {}, list(values)
    for year in years if len(years) > 2 else ():
        nearest = sorted(years, key=lambda other: abs(other - year))[1:3]
        ratios = [values[year] / values[other] for other in nearest]
        if min(ratios) > POUNDS_FACTOR or max(ratios) < 1 / POUNDS_FACTOR:
            found[year] = median(ratios)
    return found


def _within(row: YearFigures, where: str) -> Iterator[Doubt]:
    for (name, other), (least, most) in _USUAL_RATIOS.items():
        value, base = getattr(row, name), getattr(row, other)
        if value and base and not least < value / base < most:
            message = f"The {TITLES[name]} is {times(value / base, f'the {TITLES[other]}')}. {_CHECK}"
            yield _doubt("history-figure", where, message, row, name, other)
    limit = "abc" if row.abc is not None else "ofl"
    if exceeds(row.tac, getattr(row, limit)):
        message = (
            f"The TAC, {row.tac:,g} t, is above the {TITLES[limit]}, {getattr(row, limit):,g} t. {_CHECK}"
        )
        yield _doubt("history-figure", where, message, row, "tac", limit)
    if row.b_over_bmsy is not None and row.projected_mmb and row.bmsy:
        ratio = row.projected_mmb / row.bmsy
        if not math.isclose(row.b_over_bmsy, ratio, rel_tol=RATIO_TOLERANCE, abs_tol=0.01):
            message = f"B / B_MSY is {row.b_over_bmsy:g}, but the projected MMB and B_MSY give {ratio:.2f}."
            yield _doubt("history-figure", where, message, row, "b_over_bmsy", "projected_mmb", "bmsy")
    for name, (title, least, most) in _USUAL_RATES.items():
        if (rate := getattr(row, name)) is not None and not least <= rate <= most:
            yield _doubt("history-figure", where, f"{title} is {rate:g}. Check the decimal point.", row, name)


def buffer_agrees(row: YearFigures) -> bool:
    if row.buffer is None or not row.ofl or row.abc is None:
        return True
    return abs(row.abc - (1 - row.buffer) * row.ofl) <= rounding_t(row.abc) + rounding_t(row.ofl)


def _buffer(row: YearFigures, where: str) -> Iterator[Doubt]:
    if row.buffer is not None and row.implied_buffer is not None and not buffer_agrees(row):
        message = (
            f"The buffer is {100 * row.buffer:g}%, but the ABC is {100 * row.implied_buffer:.0f}% below the OFL. "
            "A buffer is the part that is taken off."
        )
        yield _doubt("history-buffer", where, message, row, "buffer", "ofl", "abc")


def bmsy_of(row: YearFigures) -> float | None:
    return row.bmsy or (row.msst and row.msst / MSST_SHARE)


def _whole(history: History) -> Iterator[Doubt]:
    known = [bmsy for row in history.years.values() if (bmsy := bmsy_of(row))]
    if history.path and known and not BMSY_T[0] < (usual := median_low(known)) < BMSY_T[1]:
        message = (
            f"The history's B_MSY, or twice its MSST, is about {usual:,.3g} t, which is unlike that of any Alaskan "
            "crab. Check the unit in its headings."
        )
        yield Doubt("history-unit", history.path.name, message, f"{usual:.1g}", is_public=True)


def _of_series(history: History) -> Iterator[Doubt]:
    levels: dict[int, float] = {}
    for year, series in history.assessments.items():
        values = {each: mmb for each, mmb in series.by_year.items() if mmb}
        levels |= {year: median(values.values())} if values else {}
        if far := _out_of_step(values, BIOMASS_FACTOR):
            message = f"The MMB of {listed(far)} is {times(median(far.values()), 'that of its other years')}."
            yield series_doubt(history, year, f"{message} {_CHECK}")
    for year, ratio in _out_of_step(levels, BIOMASS_FACTOR).items():
        yield series_doubt(
            history, year, f"Its MMB is {times(ratio, 'that of the other assessments')}. {_CHECK}"
        )


def series_doubt(history: History, year: int, message: str) -> Doubt:
    assert history.mmb_path
    series = history.assessments[year]
    where = f"{history.mmb_path.name}, line {series.line}: the assessment of {year}"
    return Doubt("history-unit", where, message, f"{year} {series.by_year}", is_public=True)


def missing_years(history: History, years: list[int]) -> Iterator[Doubt]:
    """A gap that a row's note names is known to the author."""
    notes = " ".join(row.note or "" for row in history.years.values())
    for year in years:
        if history.path and crab_year(year) not in notes:
            message = f"The history has no row for {crab_year(year)}. Add one, even with only the year."
            yield Doubt("history-gap", f"{history.path.name}: {crab_year(year)}", message, str(year), True)
