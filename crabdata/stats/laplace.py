"""Marginal likelihood by the Laplace approximation, with its exact gradient, for any family and prior.

    -log L = -loglik(eta) + u'Qu / 2 - log|Q| / 2 + log|H| / 2,   at the mode u, where H = Z'WZ + Q.

W is the observed curvature, as in TMB and mgcv. Under maximum likelihood the fixed coefficients are
outer parameters; under REML they are integrated out with the effects, with a flat prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from crabdata.stats import newton
from crabdata.stats.curvature import Chain, Curvature
from crabdata.stats.families import Likelihood, Response
from crabdata.stats.matrix import Array, Design
from crabdata.stats.penalised import Field, Mode, PenalisedModel

L = TypeVar("L", bound=Likelihood)

# A log-like parameter with less curvature than this has a standard error over 30: it lies at a limit.
FLAT = 1e-3
# Within this distance in every outer parameter, the last curvature serves to find the next mode.
NEAR = 0.2


@dataclass(frozen=True, eq=False)
class Point(Generic[L]):
    """The approximation at one value `x` of the outer parameters."""

    x: Array
    family: L
    prior: Array
    precisions: list[Any]
    mode: Mode
    score: Array
    weight: Array
    curvature: Curvature
    loglik: float


class Laplace(Generic[L]):
    """The outer parameters are the fixed coefficients (unless `reml`), the prior's, then the family's.

    `prior` gives the start, lower bound and upper bound of each parameter that the fields' precisions take.
    """

    def __init__(
        self,
        response: Response,
        family: L,
        fixed: Design,
        offset: Array,
        fields: Sequence[Field],
        prior: Sequence[tuple[float, float, float]],
        start: Array,
        reml: bool = False,
    ) -> None:
        self.response, self.family, self.offset, self.reml = response, family, offset, reml
        self.fields, self.outer = fields, Design([]) if reml else fixed
        self.model = PenalisedModel(response, fixed if reml else Design([]), fields)
        coefficients = [] if reml else [(value, -np.inf, np.inf) for value in start]
        limits = np.reshape([*coefficients, *prior, *family.free()], (-1, 3))
        self.start, self.lower, self.upper = limits.T
        self._splits = np.cumsum([len(coefficients), len(prior)])
        self._latest: Point[L] | None = None
        self._first_mode = np.zeros(self.model.design.n_columns)
        if reml:
            self._first_mode[: len(start)] = start

    def at(self, x: Array) -> Point[L]:
        if self._latest is not None and np.array_equal(x, self._latest.x):
            return self._latest
        coefficients, prior, shape = np.split(x, self._splits)
        model, family = self.model, self.family.at(shape)
        precisions = model.precisions(prior)
        start = self._first_mode if self._latest is None else self._latest.mode.coefficients
        is_near = self._latest is not None and np.abs(x - self._latest.x).max() < NEAR
        nearby = self._latest.curvature if self._latest and is_near else None
        offset = self.outer.predict(coefficients, self.offset)
        mode = model.mode(family, offset, start, precisions, nearby=nearby)
        score, weight = family.score_and_weight(self.response.y, mode.eta)
        curvature = model.curvature(weight, precisions)
        log_prior = model.log_determinant(precisions)
        log_prior -= mode.coefficients @ model.pull(precisions, mode.coefficients)
        loglik = (
            mode.kernel + family.summed_constant(self.response) + (log_prior - curvature.log_determinant) / 2
        )
        point = Point(x.copy(), family, prior, precisions, mode, score, weight, curvature, float(loglik))
        if mode.converged:
            self._latest = point
        return point

    def objective(self, x: Array) -> tuple[float, Array]:
        """-log L and its gradient; infinite where there is no mode, so that a line search turns back."""
        try:
            with np.errstate(all="ignore"):
                point = self.at(x)
                if point.mode.converged:
                    return -point.loglik, self._gradient(point)
        except np.linalg.LinAlgError:
            pass
        return np.inf, np.full(len(x), np.nan)

    def _gradient(self, point: Point[L]) -> Array:
        """log|H| also moves with the mode. One solve, for `adjoint`, carries that to every parameter."""
        model, y, eta = self.model, self.response.y, point.mode.eta
        variances = model.eta_variances(point.curvature)
        determinant_slope = point.family.variance_slope(y, eta, variances) / 2
        adjoint = point.curvature.solve(model.design.sums(determinant_slope))
        adjoint_eta = model.design.predict(adjoint, np.zeros(len(y)))

        def through_family(shape: Array) -> float:
            family = self.family.at(shape)
            score, weight = family.score_and_weight(y, eta)
            return variances @ weight / 2 + adjoint_eta @ score - family.loglik(self.response, eta)

        through_prior = np.zeros(len(point.prior))
        for field, precision in zip(model.fields, point.precisions, strict=True):
            effects, shift = model.by_copy(field, point.mode.coefficients), model.by_copy(field, adjoint)
            if field.is_chained:
                through_prior += _through_chain(field, precision, effects, shift, point)
                continue
            moments = effects.T @ (effects - 2 * shift) + model.summed_covariance(field, point.curvature)
            slope = (moments - field.copies * np.linalg.inv(precision)) / 2
            through_prior += [
                np.sum(slope * each) for each in newton.central_slopes(field.precision, point.prior)
            ]

        through_coefficients = self.outer.sums(determinant_slope - point.score - point.weight * adjoint_eta)
        shape_slopes = newton.central_slopes(through_family, point.x[self._splits[1] :])
        return np.concatenate([through_coefficients, through_prior, shape_slopes])

    def mean_shift(self, point: Point[L]) -> Array:
        """How far the effects' skew puts their mean from their mode, to first order."""
        variances = self.model.eta_variances(point.curvature)
        skew = point.family.variance_slope(self.response.y, point.mode.eta, variances) / 2
        return -point.curvature.solve(self.model.design.sums(skew))

    def mode_slopes(self, point: Point[L]) -> Array:
        """How the mode moves with the outer parameters: a column for each."""
        model, effects = self.model, point.mode.coefficients

        def pull(prior: Array) -> Array:
            return -model.pull(model.precisions(prior), effects)

        def score(shape: Array) -> Array:
            return model.design.sums(
                self.family.at(shape).score_and_weight(self.response.y, point.mode.eta)[0]
            )

        of_prior = newton.central_slopes(pull, point.prior)
        of_shape = newton.central_slopes(score, point.x[self._splits[1] :])
        return point.curvature.solve(np.column_stack([-self._cross(point).T, *of_prior, *of_shape]))

    def _cross(self, point: Point[L]) -> Array:
        """X'WZ."""
        if self.reml:
            return np.empty((0, self.model.design.n_columns))
        parts = [self.outer.cross(point.weight, field.block) for field in self.model.fields]
        return np.hstack([np.empty((self.outer.n_columns, 0)), *parts])

    def coefficient_information(self, point: Point[L]) -> Array:
        """X'WX - X'WZ H^-1 Z'WX: the Hessian in the fixed coefficients, but for the small part of log|H|."""
        if self.reml:
            return np.empty((0, 0))
        cross = self._cross(point)
        return self.outer.gram(point.weight) - cross @ point.curvature.solve(cross.T)

    def hessian(self, x: Array, gradient: Array, exact: bool = False) -> Array:
        n = self.outer.n_columns
        hessian = np.zeros((len(x), len(x)))
        if not np.isfinite(gradient).all():
            return hessian
        information = self.coefficient_information(self.at(x))
        if exact:  # Differences along uncorrelated directions lose no digits when the Hessian is inverted.
            root = np.linalg.cholesky(information)
            directions = np.pad(np.linalg.inv(root), ((0, 0), (0, len(x) - n)))
            changes = newton.gradient_changes(self.objective, x, gradient, directions)
            whitened = changes[:, :n] @ directions[:, :n].T
            information = root @ (whitened + whitened.T) / 2 @ root.T
        hessian[:n, :n] = information
        hessian[n:] = newton.gradient_changes(self.objective, x, gradient, np.eye(len(x))[n:])
        hessian[:n, n:] = hessian[n:, :n].T
        return (hessian + hessian.T) / 2

    def fit(self) -> "LaplaceFit[L]":
        x, converged = newton.minimise(self.objective, self.hessian, self.start, self.lower, self.upper)
        return LaplaceFit(self, self.at(x), converged)


def _through_chain(field: Field, chain: Chain, effects: Array, shift: Array, point: Point[L]) -> list[Array]:
    """A chained field's part in the gradient, by way of the derivatives in its two factors."""
    mode, moved = chain.by_run(effects), chain.by_run(effects - 2 * shift)
    in_between, in_within = chain.covariance_slopes(point.curvature)
    in_between += mode @ chain.within @ moved.mT - mode.shape[2] * np.linalg.inv(chain.between)
    in_within += mode.mT @ chain.between @ moved - field.copies * np.linalg.inv(chain.within)

    def linearised(prior: Array) -> float:
        other = field.precision(prior)
        return (np.sum(in_between * other.between) + np.sum(in_within * other.within)) / 2

    return newton.central_slopes(linearised, point.prior)


@dataclass(frozen=True, eq=False)
class LaplaceFit(Generic[L]):
    problem: Laplace[L]
    point: Point[L]
    converged: bool

    @property
    def coefficients(self) -> Array:
        """Of the fixed design."""
        if self.problem.reml:
            return self.point.mode.coefficients[: self.problem.model.flat.n_columns]
        return self.point.x[: self.problem.outer.n_columns]

    def effects(self, name: str) -> Array:
        return self.point.mode.coefficients[self.problem.model.spans[name]]

    def eta_variances(self, fixed: Design, fields: Sequence[Field], n_rows: int) -> Array:
        """For new rows of a marginal fit: the effects' error given the outer parameters, and the error of those."""
        zeros = np.zeros(n_rows)
        effects = PenalisedModel(Response(zeros), Design([]), fields)

        def eta(x: Array) -> Array:
            of_fixed = fixed.predict(x[: fixed.n_columns], zeros)
            return effects.design.predict(self.problem.at(x).mode.coefficients, of_fixed)

        from_outer = newton.delta_variance(eta, self.point.x, self.outer_covariance)
        return effects.eta_variances(self.point.curvature) + from_outer

    @cached_property
    def gradient(self) -> Array:
        return self.problem.objective(self.point.x)[1]

    @cached_property
    def outer_covariance(self) -> Array:
        """Of the outer parameters."""
        problem, x = self.problem, self.point.x
        hessian = problem.hessian(x, self.gradient, exact=True)
        return covariance_within_limits(hessian, x, problem.lower, problem.upper)


def profile_curvatures(hessian: Array, x: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The covariance of the coefficients, which have no bounds, were the variances and shapes known.

    Then the curvature along each principal direction of those, and how all the parameters move along it.
    """
    free = np.ix_(np.isinf(lower), np.isinf(lower))
    inside = np.isfinite(lower) & (x > lower) & (x < upper)
    covariance = np.zeros_like(hessian)
    covariance[free] = np.linalg.inv(hessian[free])
    moves = np.eye(len(x))[:, inside] - covariance @ hessian[:, inside]
    curvatures, directions = np.linalg.eigh(moves.T @ hessian @ moves)
    return covariance, curvatures, moves @ directions


def covariance_within_limits(hessian: Array, x: Array, lower: Array, upper: Array) -> Array:
    """A variance at its limit, or a ridge between two, is taken as known."""
    covariance, curvatures, moves = profile_curvatures(hessian, x, lower, upper)
    spread = moves[:, curvatures > FLAT] / np.sqrt(curvatures[curvatures > FLAT])
    return covariance + spread @ spread.T
