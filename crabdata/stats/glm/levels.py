"""The log catch rate of each year, or of each year and block, with its covariance. An index is made of these."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from crabdata.errors import InputError
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.matrix import Array, Indicators

Combine = Callable[..., tuple[Array, list[Array]]]
"""From each part's linear predictor to the expected catch, and its derivative in each."""


@dataclass(frozen=True, eq=False)
class Levels:
    estimated: Array
    """A mask over the years, or over the cells of year:block. The others have no finite level."""
    log: Array
    covariance: Array


def effects(fit: Fit) -> Levels:
    """The first term's own coefficients, or with a trend each year's mean linear predictor."""
    unit = fit.frame.formula.transformation.log_unit or 1.0
    if fit.frame.has_trend:
        rows, n = GivenRows(fit, fit.frame), fit.n_rows
        sums = np.array([rows.given(year)[1](np.full(n, unit / n)) for year in range(len(fit.frame.years))])
        return Levels(np.ones(len(sums), bool), sums @ fit.estimates, fit.covariance_of(sums))
    estimated = fit.fixed.design.keep[: len(fit.terms[0].cells)]
    n = estimated.sum()
    return Levels(estimated, unit * fit.coefficients[:n], unit**2 * fit.covariance[:n, :n])


def marginal(
    frame: ModelFrame, parts: Sequence["GivenRows"], combine: Combine
) -> tuple[Array, Array, list[Array]]:
    """The expected catch averaged over all the rows, each being given every year in turn.

    Returns which levels are estimated, their logarithms, and the slopes of those in each part's estimates.
    """
    first = frame.terms[0]
    estimated = np.ones(len(frame.years), bool) if frame.has_trend else ~frame.without_catch[first.label]
    logs, slopes = [], list[list[Array]]()
    for cell in np.flatnonzero(estimated).tolist():
        etas, sums = zip(*(part.given(cell) for part in parts), strict=True)
        mean, changes = combine(*etas)
        if not mean.sum() > 0:
            name = frame.years[cell] if frame.has_trend else ":".join(first.levels[cell])
            raise InputError(
                f"The mean predicted catch of {name} is not above zero, so it has no place in an index. Look "
                "for a wild catch, or use a family with a log link, such as tweedie."
            )
        logs.append(np.log(mean.mean()))
        slopes.append([of_part(change / mean.sum()) for of_part, change in zip(sums, changes, strict=True)])
    return estimated, np.array(logs), [np.array(each) for each in zip(*slopes, strict=True)]


def averaged(fit: Fit) -> Levels:
    def combine(eta: Array) -> tuple[Array, list[Array]]:
        mean, slope = fit.catch_and_slope(eta)
        return mean, [slope]

    estimated, logs, (slopes,) = marginal(fit.frame, [GivenRows(fit, fit.frame)], combine)
    return Levels(estimated, logs, fit.covariance_of(slopes))


class GivenRows:
    """A fit's view of the rows of `frame`, when all are given one year. Random intercepts are at zero.

    The part of a delta model that saw only catches is asked only for the `rows` that could have had one.
    """

    def __init__(self, fit: Fit, frame: ModelFrame, rows: Array | None = None) -> None:
        self.fit, self.frame = fit, frame
        self.table = frame.table if rows is None else frame.table.filter(rows)
        is_own = fit.frame.table is self.table
        self.columns = {
            t: (t.block, t.curves) if is_own else t.encode(self.table) for t in fit.fixed.terms[1:]
        }
        self.offset = fit.frame.offset_for(self.table)

    def given(self, cell: int) -> tuple[Array, Callable[[Array], Array]]:
        """The linear predictor, and the function that weights and sums its slopes in the fit's `estimates`."""
        frame, first, n = self.frame, self.fit.terms[0], self.table.height
        level = () if frame.has_trend else frame.terms[0].levels[cell]
        year = int(level[0]) if level else frame.years[cell]
        columns = dict(self.columns)
        columns[first] = Indicators(np.full(n, first.levels.index(level)), len(first.cells)), None
        table = self.table.with_columns(pl.lit(year).alias(frame.year))
        columns |= {term: term.encode(table) for term in self.columns if frame.year in term.term.columns}
        design = self.fit.design_of(columns)
        certain = self.fit.fixed.certainties([columns[term][0] for term in self.fit.fixed.terms])
        return design.predict(self.fit.estimates, self.offset + certain), design.sums
