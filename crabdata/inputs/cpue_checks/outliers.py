"""Doubts about single values: a covariate far outside the rest, and a catch that the model cannot explain."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crabdata.errors import InputError, listed
from crabdata.inputs.cpue_checks.catches import Catches, rows_in_words
from crabdata.notes import Doubt
from crabdata.stats.families import Count, NegativeBinomial
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.regression import fit_terms
from crabdata.stats.matrix import Array

# A covariate is outlying beyond a gap wider than the range of the rest, if it is also this many times its neighbour.
LEAST_FACTOR = 2.5
# Or, whatever its size, beyond a gap this many times that range.
WIDE_GAP = 3.0
# So many rows fill their range, and then a gap as wide as it is enough.
MANY_ROWS = 1000
# Either way the gap spans this many of the usual steps between values, so that 1 among 3, 4 and 5 is not outlying.
LEAST_STEPS = 5
MOST_OUTLYING = 0.2

# A catch is examined if it is this many times what the rest of its year implies, and moves that year this much.
LEAST_RATIO = 3.5
LEAST_SHIFT = 0.025
MOST_SUSPECTS = 5
# It is doubted if the fitted distribution gives such a catch in under one table in this many,
ONE_TABLE_IN = 10_000
# and its deviance is this many times that of the next worst row, since real tails are heavier than fitted ones.
TIMES_THE_NEXT = 2.0
# A count with a zero too many ends in 0, as few real ones do, so less of both is asked.
IF_ENDING_IN_ZERO = (30, 1.2)


def covariate_doubts(catches: Catches) -> Iterator[Doubt]:
    for name, values in catches.measured.items():
        ordered = np.sort(values[np.isfinite(values)])
        low, high = -_last_before_gap(-ordered[::-1]), _last_before_gap(ordered)
        if len(rows := np.flatnonzero((values < low) | (values > high))):
            outlying = listed(f"{value:.6g}" for value in np.unique(values[rows]))
            message = (
                f"{name} is {outlying} in {rows_in_words(len(rows))}, far outside the {low:.6g} to {high:.6g} of "
                "the rest. Check its digits and unit, and that it is no code for a missing value."
            )
            yield catches.doubt("outlying-covariate", rows, message, name, outlying, len(rows))


def _last_before_gap(ordered: Array) -> float:
    """The largest of the sorted values that no wide gap parts from the bulk."""
    n = len(ordered)
    first, start = ordered[n // 50], int(n * (1 - MOST_OUTLYING))
    steps = np.diff(ordered[: start + 1])
    if start + 1 >= n or np.count_nonzero(steps) < 2:
        return float(ordered[-1])
    inner, outer = ordered[start:-1], ordered[start + 1 :]
    gap, span = outer - inner, inner - first
    is_gap = gap > (WIDE_GAP if n < MANY_ROWS else 1) * span
    if first * ordered[-1] > 0:
        factor = np.abs(np.log(outer / inner))
        is_gap |= (factor > np.log(LEAST_FACTOR)) & ((gap > span) | (factor > np.abs(np.log(inner / first))))
    elif ordered[-1] == 0:  # A zero for a missing depth or latitude.
        is_gap |= (outer == 0) & (gap > span / 4)
    is_gap &= (span > 0) & (gap > LEAST_STEPS * np.median(steps[steps > 0]))
    return float(inner[is_gap.argmax()] if is_gap.any() else ordered[-1])


def catch_doubts(catches: Catches, fit: Fit) -> Iterator[Doubt]:
    """A wild catch drags the mean and the variance towards itself, so it is judged by a fit without it."""
    frame, y = fit.frame, fit.frame.catch
    if frame.formula.law.support == "chance":
        return
    suspects, ordinary = _suspects(fit)
    if not len(suspects) or not (without := _refitted(fit, suspects, ordinary)):
        return
    family, mean = without.family, without.catch_and_slope(without.eta)[0]
    surprise = (
        family.deviance(without.frame.formula.transformation.applied(y), without.eta)
        / (2 * family.scale)
        * (y > mean)
    )
    suspects = suspects[np.argsort(-surprise[suspects], kind="stable")]
    following = np.maximum(np.r_[surprise[suspects[1:]], 0], np.delete(surprise, suspects).max())
    has_extra_zero = (y[suspects] % 10 == 0) & (np.mean(y[y > 0] % 10 == 0) < 0.25)
    one_in, times = np.where(has_extra_zero[:, None], IF_ENDING_IN_ZERO, (ONE_TABLE_IN, TIMES_THE_NEXT)).T
    is_apart = surprise[suspects] > np.maximum(np.log(one_in * len(y)), times * following)
    if is_apart.any():
        rows, name = suspects[: np.flatnonzero(is_apart)[-1] + 1], frame.formula.transformation.catch
        years = frame.years[frame.year_of_row.codes[rows]]
        values = (
            f"{y[row]:.7g} in {year} where about {mean[row]:.3g} is expected"
            for row, year in zip(rows, years, strict=True)
        )
        message = (
            f"{name} is {listed(values)}. One such row moves its year's index. Check the digits and unit of the "
            "catch, and of any effort."
        )
        about = sorted(zip(years.tolist(), y[rows].tolist(), strict=True))
        yield catches.doubt("outlying-catch", frame.rows[rows], message, name, about)


def _suspects(fit: Fit) -> tuple[Array, Array]:
    """The rows that could move their year, and an ordinary catch for each.

    Each is set against the model, and against the bare mean of its year, lest a rare level have absorbed it.
    """
    frame, y = fit.frame, fit.frame.catch
    cells = frame.year_of_row.codes if frame.has_trend else frame.terms[0].block.codes
    worst, ordinary = np.zeros(len(y)), y.copy()
    for expected, weight in (
        (fit.catch_and_slope(fit.finite_eta)[0].clip(1e-26), fit.family.expected_weight(fit.eta)),
        (np.exp(frame.offset), np.ones(len(y))),
    ):
        weighted = weight * y / expected
        total_weight = np.bincount(cells, weight)[cells]
        with np.errstate(all="ignore"):
            of_rest = (np.bincount(cells, weighted)[cells] - weighted) / (total_weight - weight)
            ratio = y / expected / of_rest
            is_worse = (weight * (ratio - 1) > LEAST_SHIFT * total_weight) & (ratio > worst) & (of_rest > 0)
        worst[is_worse], ordinary[is_worse] = ratio[is_worse], y[is_worse] / ratio[is_worse]
    # A small catch where next to none is expected is a fault of the model, and no slip.
    rows = np.flatnonzero((worst > LEAST_RATIO) & (ratio > LEAST_RATIO / 2))
    rows = rows[np.argsort(-worst[rows], kind="stable")[: min(MOST_SUSPECTS, 1 + len(y) // 100)]]
    return rows, ordinary[rows]


def _refitted(fit: Fit, rows: Array, ordinary: Array) -> Fit | None:
    """The fixed terms alone, with the shape estimated. Replacing the catches, not removing them, keeps every level."""
    frame, terms, family = fit.frame, fit.fixed.terms, fit.family
    transformation = frame.formula.transformation
    # The tails of a Poisson, and of a normal that is not of logarithms, are too thin to judge a catch by.
    if family.link == "identity" and not transformation.log_unit:
        frame = frame.with_response(
            frame.catch, replace(frame.formula, outcome=transformation.catch, family="tweedie")
        )
        family = frame.first_family()
    elif isinstance(family, NegativeBinomial):
        family = replace(family, estimate=True)
    elif isinstance(family, Count):
        family = NegativeBinomial(weights=family.weights)
    y = frame.response.y.copy()
    y[rows] = np.minimum(frame.formula.transformation.applied(ordinary), y[rows])
    try:
        refit = fit_terms(frame.with_response(y), terms, family, rough=True)
    except InputError:
        return None  # The model stood only by those rows, so there is nothing to judge them by.
    return refit
