"""Doubts about a series on its own: a value or CV that is unlike its neighbours, or that looks like a code."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from crabdata.checks.series import Point, Series, times
from crabdata.errors import listed
from crabdata.notes import Doubt

FAR_SDS = 3.0
"""From what the other years predict for an index. A short series, whose scatter is less well known, gets more."""
FAR_FACTOR = 1.9
"""For each year to its nearest neighbour, up to three. It is just under pounds for kilograms."""
NEWEST_FACTOR, NEWEST_SDS = 3.5, 2.4
"""From the value before. The fit follows the newest value, and the OFL with it, so it gets less room."""
STEP_FACTOR = 20
"""Between one year of an index and the next. The collapse of St Matthew in 1999 was a factor of 5."""
POUND_STEP, POUND_SDS = (1.7, 2.9), 4.0
"""A step about the size of pounds for kilograms, in an index so steady that it stands out."""
LARGEST_CV, CV_FACTOR = 2.5, 4.0
SMALLEST_CV = {"retained": 0.005, "catch": 0.025, "indices": 0.005}
"""Landings are weighed, but other catches and indices are estimated."""
MISSING_CODES = (999, 9999, 99999, 999999, 99.99, 999.9, 999.99, 9999.99)
_STEP_SDS = (0.1, 0.14, 0.2, 0.28, 0.4, 0.56, 0.8, 1.2)
_CHECK = "Check its unit and its decimal point."


def doubts_of_values(series: Series) -> Iterator[Doubt]:
    for point in series.points:
        if point.typed in MISSING_CODES:
            remedy = "leave the row out" if series.table == "indices" else "give an estimate in its place"
            message = f"{point.typed:g} looks like a code for a missing value. If it is, {remedy}."
            yield series.doubt("missing-code", point, message)
    yield from _other_units(series)
    yield from _cvs(series)
    if series.table == "indices":
        yield from _index(series)
        yield from _newest(series) if len(series.positive) > 1 else ()


def _other_units(series: Series) -> Iterator[Doubt]:
    """Where the unit, measure or multiplier changes from one year to the next, the number as typed should too."""
    for before, point in pairwise(series.positive):
        as_typed, as_read = np.log(point.typed / before.typed), np.log(point.value / before.value)
        is_torn = abs(as_read - as_typed) > np.log(1.5) and abs(as_read) > abs(as_typed)
        if is_torn or (series.table == "indices" and point.measure != before.measure):
            rows_in = Counter(map(_unit, series.positive))
            odd = min((point, before), key=lambda each: rows_in[_unit(each)])
            message = f"The unit, measure or multiplier of {point.year} is not that of {before.year}"
            yield series.doubt("odd-unit", odd, f"{message}, though the numbers run on as if it were.")


def _unit(point: Point) -> tuple[str | None, str]:
    return point.measure, f"{point.value / point.typed:.2g}"


def apart(values: Sequence[float], factor: float) -> list[int]:
    """If the values fall into two groups with this factor between them, the places of the smaller group."""
    order = np.argsort(values)
    gaps = np.diff(np.log(np.asarray(values)[order]))
    if len(values) < 4 or gaps.max() < np.log(factor):
        return []
    return sorted(min(np.split(order, [gaps.argmax() + 1]), key=len).tolist())


def _odd_cvs(cvs: Sequence[float], is_index: bool) -> list[int]:
    odd = apart(cvs, CV_FACTOR) or [place for place, cv in enumerate(cvs) if cv > LARGEST_CV > median(cvs)]
    # Some years' CVs may be out by ten, and still lie among the lowest of the others.
    steps = np.flatnonzero(np.abs(np.diff(np.log(cvs))) > np.log(2 * CV_FACTOR)) + 1
    return odd or ((steps[:1].tolist() or _low_run(cvs)) if is_index else [])


def _low_run(cvs: Sequence[float]) -> list[int]:
    """The longest run of years whose CVs are below all others, if they are far below the usual one."""
    order = np.argsort(cvs, kind="stable")
    for count in range(len(cvs) // 2, 1, -1):
        low, others = order[:count], order[count:]
        if np.ptp(low) == count - 1 and median(np.take(cvs, others)) > 1.5 * CV_FACTOR * median(
            np.take(cvs, low)
        ):
            return sorted(low.tolist())
    return []


def _cvs(series: Series) -> Iterator[Doubt]:
    points = [point for point in series.positive if point.cv > 0]
    if not (cvs := [point.cv for point in points]):
        return
    is_index = series.table == "indices"
    # CVs that are worked out from each year's sample can be anything, but then they fill their range.
    is_erratic = not is_index and np.quantile(cvs, 0.75) > 3 * np.quantile(cvs, 0.25)
    odd = apart(cvs, 5 * CV_FACTOR) if is_erratic else _odd_cvs(cvs, is_index)
    usual = median(cv for place, cv in enumerate(cvs) if place not in odd)
    for point in (points[place] for place in reversed(odd)):
        message = f"The CV of {point.cv:g} is {times(point.cv / usual, 'the usual one')}."
        is_percent = 30 < point.cv / usual < 300
        advice = "It looks like a percentage." if is_percent else "Check its decimal point and its column."
        yield series.doubt("odd-cv", point, f"{message} {advice}")
    # Without a model, a catch may be of any type.
    least = SMALLEST_CV["retained" if series.type in ("retained", None) else series.table]
    if usual > LARGEST_CV and not is_erratic:
        message = f"Most CVs are about {usual:.3g}. If they are percentages, divide them by 100."
        yield series.doubt_whole("odd-cv", message)
    elif exact := [point for point in points if point.cv < least]:
        message = f"The CV is below {least:g} in {listed(point.year for point in exact)}"
        yield series.doubt("odd-cv", exact[-1], f"{message}, so the fit must pass through each such value.")
    elif is_index and len(points) > 7 and usual > max(0.6, 2 * step_sd(points)):
        message = (
            f"The CVs are about {usual:.2g}, but the values change by only {step_sd(points):.0%} a year."
        )
        yield series.doubt_whole("odd-cv", f"{message} Check that the two columns are not swapped.")


def step_sd(points: Sequence[Point]) -> float:
    """The SD of a year's change on the log scale, which a few slips do not move."""
    return 1.48 * float(np.median(np.abs(np.diff(np.log([point.value for point in points])))))


def _index(series: Series) -> Iterator[Doubt]:
    points = series.positive
    for before, point in pairwise(points):
        is_round = float(f"{point.typed:.3g}") == point.typed  # and so may recur by chance
        if (point.value, point.cv) == (before.value, before.cv) and not is_round:
            yield series.doubt("repeated-row", point, f"The value and CV are those of {before.year}.")
    for point in series.points:
        if point.value == 0 and (near := nearest(points, point.year)) and min(p.cv for p in near) < 0.9:
            message = "The value is 0, though the years beside it are not small. If it is missing, leave the row out."
            yield series.doubt("missing-code", point, message)
    while len(points) > 3 and (found := _furthest(points)):
        point, ratio = found
        if _is_a_step(points, points.index(point)):
            break
        yield series.doubt(
            "far-value", point, f"{point.typed:g} is {times(ratio, 'what its neighbours suggest')}. {_CHECK}"
        )
        points = [each for each in points if each is not point]
    usual_step = step_sd(points) if len(points) > 7 else np.inf
    for before, point in pairwise(points):
        ratio = point.value / before.value
        factor, sd = max(ratio, 1 / ratio), max(usual_step, np.hypot(point.cv, before.cv))
        is_pounds = POUND_STEP[0] < factor < POUND_STEP[1] and np.log(factor) > POUND_SDS * sd
        if factor >= STEP_FACTOR or (is_pounds and point.year - before.year <= 2):
            message = f"The series steps to {times(ratio, f'its value in {before.year}')}."
            yield series.doubt(
                "unit-step", point, f"{message} Check that the years on each side are in one unit."
            )


def _newest(series: Series) -> Iterator[Doubt]:
    *earlier, point = series.positive[-4:]
    before, ratio = earlier[-1], point.value / earlier[-1].value
    sd = np.sqrt(np.log1p(point.cv**2) + np.log1p(before.cv**2))
    least = max(np.log(NEWEST_FACTOR) * np.sqrt(point.year - before.year or 1), NEWEST_SDS * sd)
    is_new_ground = (
        not min(each.value for each in earlier) / 2 < point.value < 2 * max(each.value for each in earlier)
    )
    if abs(np.log(ratio)) > least and is_new_ground:
        message = f"The newest value, {point.typed:g}, is {times(ratio, f'that of {before.year}')}."
        yield series.doubt("far-value", point, f"{message} {_CHECK}")


def nearest(points: Sequence[Point], year: int, count: int = 2) -> list[Point]:
    return sorted((point for point in points if point.year != year), key=lambda p: abs(p.year - year))[:count]


def _is_a_step(points: Sequence[Point], place: int) -> bool:
    """Whether the value is in line with those on one side of it, and far from those on the other."""
    if not 0 < place < len(points) - 1:
        return False
    near, far = sorted(abs(np.log(points[place].value / points[place + side].value)) for side in (-1, 1))
    return bool(far > np.log(STEP_FACTOR) and near < far / 2)


def _furthest(points: Sequence[Point]) -> tuple[Point, float] | None:
    """The value that the others predict worst, if it is too far, with its ratio to that prediction."""
    place = int(np.abs(_residuals(points, _STEP_SDS[2])[0]).argmax())
    others = [*points[:place], *points[place + 1 :]]
    # The smallest yearly step that explains most of the others, so that one slip cannot hide itself.
    fitting = (sd for sd in _STEP_SDS if np.quantile(np.abs(_residuals(others, sd)[0]), 0.7) < 1.04)
    sds, log_ratios = _residuals(points, next(fitting, _STEP_SDS[-1]))
    years_apart = min(abs(other.year - points[place].year) for other in others)
    is_far = abs(sds[place]) > FAR_SDS * min(1 + (7 / len(points)) ** 2, 1.6)
    is_far &= abs(log_ratios[place]) > np.log(FAR_FACTOR) * np.clip(years_apart, 1, 3)
    return (points[place], float(np.exp(log_ratios[place]))) if is_far else None


def _residuals(points: Sequence[Point], yearly_sd: float) -> tuple[np.ndarray, np.ndarray]:
    """Each log value less what a random walk through the others predicts: in SDs, and as it stands."""
    years, values, cvs = (np.array(column, float) for column in list(zip(*points, strict=True))[:3])
    elapsed, logs = years - years[0], np.log(values)
    # A CV that is itself a slip must not excuse its value.
    variances = np.log1p(np.clip(cvs, 0.05, 1.2) ** 2)
    precision = np.linalg.inv(100 + yearly_sd**2 * np.minimum.outer(elapsed, elapsed) + np.diag(variances))
    log_ratios = precision @ (logs - np.median(logs)) / np.diag(precision)
    return log_ratios * np.sqrt(np.diag(precision)), log_ratios
