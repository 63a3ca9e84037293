"""Predictions from a fitted model with fields, and their yearly totals over an area, with errors.

The mean of a row is the product of its parts' means: a chance and a positive mean, or just the one.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from crabdata.stats import newton
from crabdata.stats.families import Response
from crabdata.stats.joint import JointFit
from crabdata.stats.matrix import Array, Block, Design
from crabdata.stats.penalised import PenalisedModel

_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Rows:
    """The columns of some new rows, in one part of a model."""

    fixed: Design
    effects: Mapping[str, Block]
    """By the name of the field, smooth or random intercept."""
    offset: Array


class PartAt:
    """One part's linear predictor in some rows."""

    def __init__(self, fit: JointFit, part: int, rows: Rows) -> None:
        self.fit, self.part, self.fixed = fit, part, rows.fixed
        self.problem, self.point = fit.joint.problems[part], fit.points[part]
        self.family: Any = self.point.family
        fields = [replace(field, block=rows.effects[field.name]) for field in self.problem.fields]
        self.model = PenalisedModel(Response(rows.offset), Design([]), fields)
        of_fixed = rows.fixed.predict(self.point.x[: rows.fixed.n_columns], rows.offset)
        self.eta = self.model.design.predict(self.point.mode.coefficients, of_fixed)
        self.mean = self.family.mean(self.eta)

    @cached_property
    def variance(self) -> Array:
        """Of eta, given the parameters."""
        return self.model.eta_variances(self.point.curvature)

    @cached_property
    def shift(self) -> Array:
        """The mean of eta less its mode."""
        return self.model.design.predict(self.fit.mean_shifts[self.part], np.zeros(len(self.eta)))

    @property
    def expected_mean(self) -> Array:
        """The mean's expectation, were eta normal. To first order it is the epsilon method's, and it is positive."""
        return self.family.expected_mean(self.eta + self.shift, self.variance)

    @cached_property
    def mean_slopes(self) -> tuple[Array, Array]:
        """The mean's first two derivatives in eta."""
        below, above = (self.family.mean(self.eta + step) for step in (-_STEP, _STEP))
        return (above - below) / (2 * _STEP), (above + below - 2 * self.mean) / _STEP**2

    @cached_property
    def shape_slopes(self) -> Array:
        """The mean's derivatives in the family's parameters, a row for each. A lognormal's moves with its SD."""
        shape = self.point.x[self.fixed.n_columns + len(self.point.prior) :]
        slopes = newton.central_slopes(lambda each: self.problem.family.at(each).mean(self.eta), shape)
        return np.reshape(slopes, (len(shape), len(self.eta)))

    def summed_slopes(self, weights: Array) -> tuple[Array, Array]:
        """The derivatives of `weights @ mean` in the effects, and in the parameters as the mode follows them."""
        in_eta = weights * self.mean_slopes[0]
        in_effects = self.model.design.sums(in_eta)
        direct = [self.fixed.sums(in_eta), np.zeros(len(self.point.prior)), self.shape_slopes @ weights]
        return in_effects, np.concatenate(direct) + in_effects @ self.fit.mode_slopes[self.part]

    def row_slopes(self) -> Array:
        """The derivatives of each row's mean in the parameters, as the mode follows them."""
        in_x = self.model.design.sparse() @ self.fit.mode_slopes[self.part]
        in_x[:, : self.fixed.n_columns] += self.fixed.sparse().toarray()
        in_x *= self.mean_slopes[0][:, None]
        in_x[:, in_x.shape[1] - len(self.shape_slopes) :] += self.shape_slopes.T
        return in_x


class Prediction:
    """The mean in some rows, at the effects' mode."""

    def __init__(self, fit: JointFit, rows: Sequence[Rows]) -> None:
        self.fit, self.parts = fit, [PartAt(fit, part, each) for part, each in enumerate(rows)]
        means = np.array([part.mean for part in self.parts])
        self.mean = means.prod(axis=0)
        self.others = [np.delete(means, part, axis=0).prod(axis=0) for part in range(len(means))]
        """For each part, the product of the other parts' means."""

    def corrected_mean(self) -> Array:
        """The mean's expectation over the effects, by the epsilon method of Thorson and Kristensen (2016).

        Two things move it from its value at the mode: the effects' spread, and their skew, which shifts their
        mean. The method is the derivative of a Laplace approximation, which comes to these two terms.
        """
        return self.mean + sum(
            others * (part.mean_slopes[0] * part.shift + part.mean_slopes[1] * part.variance / 2)
            for part, others in zip(self.parts, self.others, strict=True)
        )

    def variance(self) -> Array:
        """Of each row's mean, from the effects and from the parameters."""
        variance, slopes = np.zeros(len(self.mean)), np.zeros((len(self.mean), len(self.fit.x)))
        for part, others, place in zip(self.parts, self.others, self.fit.joint.places, strict=True):
            variance += (others * part.mean_slopes[0]) ** 2 * part.variance
            slopes[:, place] += others[:, None] * part.row_slopes()
        return variance + np.sum(slopes @ self.fit.covariance * slopes, axis=1)


@dataclass(frozen=True, eq=False)
class Totals:
    """By year: the mean times the area, summed over the cells."""

    corrected: Array
    uncorrected: Array
    covariance: Array
    """Of the uncorrected totals."""


def totals_over(fit: JointFit, years: Iterable[tuple[Prediction, Array]]) -> Totals:
    """Takes one year's cells and their areas at a time, so that a large grid needs little memory."""
    sums, slopes = [], []
    for cells, areas in years:
        sums.append((areas @ cells.corrected_mean(), areas @ cells.mean))
        slopes.append([p.summed_slopes(areas * o) for p, o in zip(cells.parts, cells.others, strict=True)])
    covariance, in_x = np.zeros((len(sums), len(sums))), np.zeros((len(sums), len(fit.x)))
    for point, place, by_year in zip(fit.points, fit.joint.places, zip(*slopes, strict=True), strict=True):
        in_effects, in_own = (np.array(each) for each in zip(*by_year, strict=True))
        covariance += in_effects @ point.curvature.solve(in_effects.T)
        in_x[:, place] += in_own
    corrected, uncorrected = np.transpose(sums)
    return Totals(corrected, uncorrected, covariance + in_x @ fit.covariance @ in_x.T)
