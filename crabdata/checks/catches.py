"""Doubts about a catch: against its own past, the fleet's other catches, and the surveys.

Catches jump as fisheries open and close, so a series alone says little. A fleet's catches jump together.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from statistics import median, median_low

import numpy as np

from crabdata.checks.series import Point, Series, times
from crabdata.checks.values import nearest, step_sd
from crabdata.notes import Doubt

TOKEN_SHARE = 1e-4
"""Of a series' usual catch. Authors enter such a catch to give a closed year a row."""
FAR_SDS, FAR_FACTOR = 3.5, 4.0
DIP_FACTOR = 6.5
"""A fishery's first seasons, and those before a closure, are often a fifth of the others."""
WILD_FACTOR = 50
"""A rise that is doubted however erratic or short the series."""
OVER_TOTAL = 1.25
"""Retained over total catch. Observers' totals are estimates, and can fall a little short."""
USUAL_SHARES = {"total": (0.85, 4.0), "discarded": (0.02, 3.0)}
"""Of males, over the retained catch, in most years."""
HARVEST_RATES = (0.005, 1.5)
"""The highest catch over the survey's biomass."""


def fished(series: Series) -> list[Point]:
    """Its rows, less those of no catch or a token one."""
    points = series.positive
    usual = median_low(point.value for point in points) if points else 0
    return [point for point in points if point.value > TOKEN_SHARE * usual]


def companions(series: Series, catches: Sequence[Series]) -> list[Series]:
    """The other catches that its fleet takes in the same pots."""
    return [each for each in catches if each is not series and each.fleet and each.fleet == series.fleet]


def doubts_of_catches(catches: Sequence[Series]) -> Iterator[Doubt]:
    for series in catches:
        yield from _far_values(series, companions(series, catches))
        yield from _steps(series, companions(series, catches))
    for pair in combinations(catches, 2):
        kept, other = sorted(pair, key=lambda series: series.type != "retained")
        if (
            kept.type == "retained"
            and other.type in USUAL_SHARES
            and (kept.fleet, kept.sex) == (other.fleet, other.sex)
        ):
            yield from _against_retained(kept, other)


def _beyond(value: float, others: Sequence[float]) -> float:
    """Its ratio to the nearer end of their range, or 1 within it."""
    return value / min(max(value, min(others)), max(others))


def _far_values(series: Series, others: Sequence[Series]) -> Iterator[Doubt]:
    points = fished(series)
    for point in points if len(points) > 1 else ():
        near, rest = nearest(points, point.year, 4), [each for each in points if each is not point]
        usual_change = np.exp(FAR_SDS * step_sd(rest)) if len(rest) > 3 else np.inf
        rise = float(np.clip(usual_change, FAR_FACTOR, WILD_FACTOR))
        # A bycatch is often next to nothing, and then does no harm.
        dip = max(usual_change, DIP_FACTOR) if series.type == "retained" else 10 * usual_change
        ratio = _beyond(point.value, [each.value for each in near])
        if not 1 / dip <= ratio <= rise and not any(_moves_too(o, point.year, near, ratio) for o in others):
            message = f"{point.typed:g} is {times(ratio, 'the nearest of its neighbours')}."
            yield series.doubt("far-value", point, f"{message} Check its unit and its decimal point.")


def _steps(series: Series, others: Sequence[Series]) -> Iterator[Doubt]:
    """Runs of two years or more, whose values are each other's neighbours and so do not stand out."""
    points = fished(series)
    values = [point.value for point in points]
    for place in range(2, len(points) - 1):
        before, after, point = values[:place], values[place:], points[place]
        is_lasting = min(after) > 10 * max(before) or max(after) < min(before) / 30
        is_leap = min(after[:2]) > WILD_FACTOR * max(before[-3:])
        ratio = after[0] / before[-1]
        if (is_lasting or is_leap) and not any(
            _moves_too(o, point.year, points[:place][-3:], ratio) for o in others
        ):
            message = f"The catch steps to {times(ratio, 'what it was')}, and stays there."
            yield series.doubt("unit-step", point, f"{message} Check that all the years are in one unit.")


def _moves_too(other: Series, year: int, near: Sequence[Point], ratio: float) -> bool:
    """Whether another catch of the fleet goes at least part of the same way that year."""
    values = other.by_year
    usual = [values[each.year] for each in near if values.get(each.year)]
    return bool(usual and values.get(year)) and np.log(values[year] / median(usual)) / np.log(ratio) > 0.4


def _against_retained(kept: Series, other: Series) -> Iterator[Doubt]:
    landed, caught = ({point.year: point for point in series.positive} for series in (kept, other))
    shares = {year: other.by_year[year] / kept.by_year[year] for year in landed.keys() & caught.keys()}
    if len(shares) < 4:
        return
    usual, (least, most) = median(shares.values()), USUAL_SHARES[other.type or ""]
    if not least < usual < most:
        message = (
            f"In most years {other.name} is {times(usual, kept.name)}. Check the units and types of both."
        )
        yield kept.doubt_whole("catch-ratio", message, other.name)
        yield other.doubt_whole("catch-ratio", message, kept.name)
        return
    scatter = 1.48 * median(abs(np.log(share / usual)) for share in shares.values())
    limit = max(FAR_FACTOR, float(np.exp(FAR_SDS * scatter)))
    for year, share in sorted(shares.items()):
        if not 1 / limit < share / usual < limit or (
            other.type == "total" and share < min(usual, 1) / OVER_TOTAL
        ):
            odd, point = max(((kept, landed[year]), (other, caught[year])), key=lambda each: _oddness(*each))
            message = f"In {year} {other.name} is {times(share, kept.name)}, and in most years {times(usual, 'it')}."
            yield odd.doubt("catch-ratio", point, f"{message} Check both.", kept.name, other.name)


def _oddness(series: Series, point: Point) -> float:
    return abs(np.log(point.value / median(each.value for each in nearest(series.positive, point.year, 4))))


def doubts_of_scale(catches: Sequence[Series], index: Series, catchability: float) -> Iterator[Doubt]:
    """For an index whose catchability is known, and that therefore says how large the stock is."""
    biomass = {year: value / catchability for year, value in index.by_year.items() if value > 0}
    highest = (0.0, catches[0]) if catches else None
    for series in (series for series in catches if series.is_biomass and series.sex != "female"):
        rates = {
            point: point.value / biomass[point.year] for point in fished(series) if point.year in biomass
        }
        if len(rates) < 3:
            continue
        highest = max(highest, (max(rates.values()), series), key=lambda each: each[0]) if highest else None
        if (usual := median(rates.values())) > HARVEST_RATES[1] / 2:
            message = (
                f"In most years {series.name} is {times(usual, f'the biomass that {index.name} gives')}."
            )
            yield series.doubt_whole("catch-over-stock", f"{message} Check the units of both.", index.name)
            yield index.doubt_whole("catch-over-stock", f"{message} Check the units of both.", series.name)
            continue
        for point, rate in rates.items():
            if rate > HARVEST_RATES[1]:
                message = f"The catch is {times(rate, f'the biomass that {index.name} gives that year')}."
                yield series.doubt("catch-over-stock", point, f"{message} Check both.", index.name)
    if highest and 0 < highest[0] < HARVEST_RATES[0] and any(s.type == "retained" for s in catches):
        message = f"The catch never exceeds {times(highest[0], f'the biomass that {index.name} gives')}."
        yield index.doubt_whole("stock-over-catch", f"{message} Check the units of both.", highest[1].name)
