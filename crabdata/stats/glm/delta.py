"""A delta model: one fit of whether a row caught anything, and one of how much where it did."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
import scipy

from crabdata.errors import InputError
from crabdata.stats import newton
from crabdata.stats.families import Cloglog, Response
from crabdata.stats.formula.frame import MAX_COLUMNS, ModelFrame
from crabdata.stats.glm.fitted import Fit, Scored
from crabdata.stats.glm.fixed import NO_CATCH
from crabdata.stats.glm.levels import GivenRows, Levels, marginal
from crabdata.stats.matrix import Array, Design
from crabdata.stats.penalised import Field, PenalisedModel
from crabdata.stats.spatial.poisson_link import PoissonLink, spreaders

PART_NAMES = ("encounter", "positive")


@dataclass(frozen=True, eq=False)
class Joint:
    """What fitting the two parts together adds to them, under the Poisson link."""

    covariance: Array
    """Of the encounter part's estimates, and then the positive part's."""
    loglik: float
    n_parameters: float
    converged: bool


@dataclass(frozen=True, eq=False)
class DeltaFit(Scored):
    """The parts' linear predictors are a and b. With the Poisson link the mean is exp(a + b)."""

    frame: ModelFrame
    encounter: Fit
    positive: Fit
    joint: Joint | None = None

    @property
    def parts(self) -> tuple[Fit, Fit]:
        return self.encounter, self.positive

    @property
    def converged(self) -> bool:
        return all(part.converged for part in self.parts) and (self.joint is None or self.joint.converged)

    @property
    def formula(self) -> str:
        first, second = (part.formula for part in self.parts)
        return first if first == second else f"encounter: {first}; positive: {second}"

    @property
    def n_rows(self) -> int:
        return self.encounter.n_rows

    @property
    def loglik(self) -> float:
        return self.joint.loglik if self.joint else sum(part.loglik for part in self.parts)

    @property
    def n_parameters(self) -> float:
        return self.joint.n_parameters if self.joint else sum(part.n_parameters for part in self.parts)

    def own_eta(self, a: Array, b: Array) -> Array:
        """The positive family's own linear predictor."""
        return b + link_offset(a) if self.frame.formula.law.poisson_link else b

    def mean_and_slopes(self, a: Array, b: Array) -> tuple[Array, list[Array]]:
        """The expected catch, and its derivatives in a and in b."""
        mean = self.encounter.family.mean(a) * self.positive.family.mean(self.own_eta(a, b))
        return mean, [mean if self.joint else mean * self.encounter.family.log_mean_slope(a), mean]

    def levels(self) -> Levels:
        """Each year's mean over the rows. Those of a level that caught nothing would add nothing to any year."""
        terms = (term for term in self.positive.fixed.terms[1:] if term.factors)
        rows = np.logical_and.reduce(
            [np.ones(self.n_rows, bool), *(t.knows(self.frame.table) for t in terms)]
        )
        parts = [GivenRows(part, self.frame, None if rows.all() else rows) for part in self.parts]
        estimated, logs, slopes = marginal(self.frame, parts, self.mean_and_slopes)
        if self.joint:
            return Levels(estimated, logs, np.hstack(slopes) @ self.joint.covariance @ np.hstack(slopes).T)
        first, second = (part.covariance_of(each) for part, each in zip(self.parts, slopes, strict=True))
        return Levels(estimated, logs, first + second)

    def _etas(
        self, table: pl.DataFrame, random_effects: bool, new_levels: bool = False
    ) -> tuple[Array, Array]:
        """The positive part has not seen a level that caught nothing, and is not asked about it."""
        a, b = self.encounter.eta_for(table, random_effects, new_levels), np.zeros(table.height)
        if (could := a > NO_CATCH / 2).any():
            b[could] = self.positive.eta_for(table.filter(could), random_effects, new_levels)
        return a, b

    @cached_property
    def etas(self) -> tuple[Array, Array]:
        """Of the rows fitted."""
        known = self.positive.knows(self.frame.table)
        b = np.zeros(self.n_rows)
        b[known] = self.positive.eta_for(self.frame.table.filter(known))
        return self.encounter.eta, b

    def knows(self, table: pl.DataFrame) -> Array:
        return self.encounter.knows(table) & self.positive.knows(table)

    def predict(self, table: pl.DataFrame, random_effects: bool = True, new_levels: bool = False) -> Array:
        return self.mean_and_slopes(*self._etas(table, random_effects, new_levels))[0]

    def expected_catch(self, table: pl.DataFrame) -> Array:
        """For held-out rows, in which a new level of a random intercept is typical."""
        return self.frame.formula.transformation.undone(self.predict(table, new_levels=True))

    def log_density(self, table: pl.DataFrame) -> Array:
        """Of held-out rows, in the same way."""
        (a, b), (y, weights) = self._etas(table, True, True), self.frame.observed(table)
        caught = y > 0
        density = self.encounter.family.weighted(weights).log_density(caught * 1.0, a)
        positive = self.positive.family.weighted(None if weights is None else weights[caught])
        density[caught] += positive.log_density(y[caught], self.own_eta(a, b)[caught])
        return density

    def linear(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        """The logarithm of the expected catch."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict(table, random_effects))

    def linear_variance(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        a, variance = self.encounter.eta_for(table, random_effects), np.full(table.height, np.nan)
        could = a > NO_CATCH / 2
        table = table.filter(could)
        if self.joint:
            designs = [part.design_for(table, random_effects).sparse() for part in self.parts]
            variance[could] = Design(designs).row_variances(self.joint.covariance)
        else:
            of_a, of_b = (part.linear_variance(table, random_effects) for part in self.parts)
            variance[could] = self.encounter.family.log_mean_slope(a[could]) ** 2 * of_a + of_b
        return variance

    def probability_limits(self) -> tuple[Array, Array]:
        """P(Y < y) and P(Y <= y) for the rows fitted."""
        y, positive = self.frame.response.y, self.positive
        upper = 1 - self.encounter.family.mean(self.encounter.eta)
        below = positive.family.probability_limits(y[y > 0], positive.family.mean(positive.eta))[1]
        upper[y > 0] += (1 - upper[y > 0]) * below
        return np.where(y > 0, upper, 0), upper

    def deviances(self) -> Array:
        """The positive part's is divided by its dispersion, so that it can be added to the encounter's."""
        of_rows, amounts = (part.family.deviance(part.frame.response.y, part.eta) for part in self.parts)
        of_rows[self.frame.response.y > 0] += amounts / self.positive.family.scale
        return of_rows


def link_offset(a: Array) -> Array:
    """a - log(chance). Where the chance is 1, b takes up the stand-in for an infinite a."""
    a = np.maximum(a, -600)
    return np.where(a > -NO_CATCH / 2, a + NO_CATCH, a - np.log(Cloglog().mean(a)))


def positive_frame(frame: ModelFrame, encounter: Fit) -> ModelFrame:
    """The positive part's frame. With the Poisson link, its offset comes from the encounter part."""
    if encounter.family.link != "cloglog":
        return frame
    return frame.with_offset(link_offset(encounter.eta[encounter.frame.response.y > 0]))


def delta_fit(frame: ModelFrame, parts: Sequence[Fit]) -> DeltaFit:
    fit = DeltaFit(frame, parts[0], parts[1])
    return _linked(fit) if frame.formula.law.poisson_link and fit.converged else fit


def _linked(fit: DeltaFit) -> DeltaFit:
    """Moves both parts to their joint optimum, with each smooth's and random intercept's variance held."""
    (encounter, positive), y = fit.parts, fit.frame.response.y
    caught, start = np.flatnonzero(y > 0), np.concatenate([part.estimates for part in fit.parts])
    if len(start) > MAX_COLUMNS:
        raise InputError(
            f"With the Poisson link the two parts have {len(start):,} effects; the limit is {MAX_COLUMNS:,}. Pool "
            "levels, or use the ordinary delta model."
        )
    of_a, of_b = spreaders(len(y), caught)
    block = scipy.sparse.hstack(
        [of_a @ encounter.model.design.sparse(), of_b @ positive.model.design.sparse()]
    )
    precision = scipy.linalg.block_diag(*map(_precision, fit.parts))
    response = Response(np.r_[y > 0, y[caught], y[caught]])
    model = PenalisedModel(response, Design([]), [Field("both", block.tocsr(), lambda prior: precision)])
    offset = of_a @ encounter.fixed.offset + of_b @ np.where(encounter.fixed.live[caught], 0, NO_CATCH)
    family, estimates = PoissonLink(encounter.family, positive.family, caught), start
    before = family.loglik(response, model.design.predict(start, offset))
    for _ in range(newton.MAX_STEPS):
        mode, scale = model.mode(family, offset, estimates, [precision]), family.positive.scale
        estimates, a = mode.coefficients, mode.eta[: len(y)]
        own = mode.eta[-len(caught) :] - np.log(encounter.family.mean(a[caught]))
        if not positive.is_glm or not mode.converged:
            break
        family = replace(family, positive=family.positive.most_likely(y[caught], own))
        if abs(family.positive.scale / scale - 1) < 1e-9:
            break
    gain = family.loglik(response, mode.eta) - before
    if encounter.is_marginal:
        gain -= (estimates @ precision @ estimates - start @ precision @ start) / 2
    covariance = model.curvature(
        family.score_and_weight(response.y, mode.eta)[1], [precision]
    ).border_covariance
    n = len(encounter.estimates)
    return DeltaFit(
        fit.frame,
        encounter.moved(estimates[:n], a, encounter.family, covariance[:n, :n]),
        positive.moved(estimates[n:], own, family.positive, covariance[n:, n:]),
        Joint(covariance, fit.loglik + gain, fit.n_parameters, mode.converged),
    )


def _precision(fit: Fit) -> Array:
    fields = (np.kron(np.eye(f.copies), q) for f, q in zip(fit.model.fields, fit.precisions, strict=True))
    return scipy.linalg.block_diag(np.zeros((len(fit.coefficients),) * 2), *fields)
