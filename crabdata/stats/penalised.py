"""The mode of a likelihood with Gaussian effects: the one fitter behind GLMs, smooths and random effects.

With eta = offset + Z c, it minimises -loglik(eta) + c'Qc / 2 by Newton's method. The curvature is Z'WZ + Q.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from crabdata.stats.curvature import Curvature
from crabdata.stats.families import Likelihood, Response
from crabdata.stats.matrix import Array, Block, Design, Indicators, column_sums, entries

MAX_STEPS = 100

# Once it has freed a block this large, glibc reuses the memory of temporary arrays instead of returning it
# to the system after each step. That saves a fifth of a model search, and costs nothing elsewhere.
np.empty(4_000_000)


@dataclass(frozen=True, eq=False)
class Field:
    """Gaussian effects in independent copies, each with the precision matrix `precision(parameters)`.

    `block` has the columns of the first copy, then of the second, and so on; a row touches one copy only.
    Every field is given all the prior's parameters, so fields can share them. A random intercept has a copy
    of size 1 for each level, a smooth has one copy, and a yearly spatial field has one for each year.
    """

    name: str
    block: Block
    precision: Callable[[Array], Any]
    copies: int = 1
    is_chained: bool = False
    """If so, the copies are not independent and `precision` gives a Chain. A model may have one such field."""

    @property
    def size(self) -> int:
        return self.block.shape[1] // self.copies


@dataclass(frozen=True, eq=False)
class Mode:
    coefficients: Array
    eta: Array
    converged: bool
    kernel: float
    """The part of the log-likelihood that depends on eta."""


class PenalisedModel:
    """Coefficients are ordered as the unpenalised columns of `flat`, then the fields, placed by `spans`."""

    def __init__(self, response: Response, flat: Design, fields: Sequence[Field] = ()) -> None:
        self.response, self.flat = response, flat
        copied = (field for field in fields if field.copies > 1)
        self.repeated = max(copied, key=lambda f: (f.is_chained, f.size > 1, f.block.shape[1]), default=None)
        self.fields = sorted(fields, key=lambda field: field is self.repeated)
        self.border = flat.beside([field.block for field in fields if field is not self.repeated])
        self.design = flat.beside([field.block for field in self.fields])
        edges = flat.n_columns + np.cumsum([0, *(field.block.shape[1] for field in self.fields)])
        self.spans = {field.name: slice(edges[i], edges[i + 1]) for i, field in enumerate(self.fields)}

    def precisions(self, parameters: Array) -> list[Any]:
        return [field.precision(parameters) for field in self.fields]

    def by_copy(self, field: Field, coefficients: Array) -> Array:
        return coefficients[self.spans[field.name]].reshape(field.copies, field.size)

    def pull(self, precisions: Sequence[Any], coefficients: Array) -> Array:
        """Qc, the pull of the prior towards zero."""
        pulls = [np.zeros(self.flat.n_columns)]
        for field, precision in zip(self.fields, precisions, strict=True):
            effects = self.by_copy(field, coefficients)
            pulls.append((precision.pull(effects) if field.is_chained else effects @ precision).ravel())
        return np.concatenate(pulls)

    def log_determinant(self, precisions: Sequence[Any]) -> float:
        """log|Q|."""
        return sum(
            q.log_determinant if field.is_chained else field.copies * np.linalg.slogdet(q)[1]
            for field, q in zip(self.fields, precisions, strict=True)
        )

    def curvature(self, weight: Array, precisions: Sequence[Any]) -> Curvature:
        border = self.border.gram(weight)
        cross, blocks, links = np.empty((0, len(border))), np.empty((0, 1, 1)), None
        for field, precision in zip(self.fields, precisions, strict=True):
            if field is self.repeated:
                cross = self.border.cross(weight, field.block).T
                blocks = _diagonal_blocks(field, weight)
                blocks += precision.band(0) if field.is_chained else precision
                links = precision.band(1) if field.is_chained else None
            else:
                span = self.spans[field.name]
                border[span, span] += np.kron(np.eye(field.copies), precision)
        return Curvature(border, cross, blocks, links)

    def _curvature_for_step(self, weight: Array, precisions: Sequence[Any]) -> Curvature:
        """Far from the mode, a likelihood with two predictors need not be concave."""
        try:
            return self.curvature(weight, precisions)
        except np.linalg.LinAlgError:
            if (weight >= 0).all():
                raise
            return self.curvature(np.maximum(weight, 0), precisions)

    def mode(
        self,
        family: Likelihood,
        offset: Array,
        start: Array,
        precisions: Sequence[Any] = (),
        tolerance: float = 1e-9,
        nearby: Curvature | None = None,
    ) -> Mode:
        """Stops after a step that promised less than `tolerance`; far less than that then remains.

        `start` may hold several guesses, one to a row, of which the best is taken. The first step
        uses the curvature of a `nearby` problem, if there is one.
        """
        y = self.response.y

        def at(coefficients: Array) -> Mode:
            eta = self.design.predict(coefficients, offset)
            with np.errstate(over="ignore", invalid="ignore"):
                return Mode(coefficients, eta, False, float(family.kernel(y, eta).sum()))

        def objective(of: Mode) -> float:
            return of.coefficients @ self.pull(precisions, of.coefficients) / 2 - of.kernel

        now, curvature = min(map(at, np.atleast_2d(start)), key=objective), nearby
        if nearby is not None:
            descent = self.design.sums(family.score_and_weight(y, now.eta)[0])
            step = nearby.solve(descent - self.pull(precisions, now.coefficients))
            now = min(now, at(now.coefficients + step), key=objective)
        for _ in range(MAX_STEPS):
            score, weight = family.score_and_weight(y, now.eta)
            descent = self.design.sums(score) - self.pull(precisions, now.coefficients)
            # The curvature costs most, and the previous one is good enough for the last, small step.
            if curvature is None or descent @ (step := curvature.solve(descent)) >= tolerance:
                curvature = self._curvature_for_step(weight, precisions)
                step = curvature.solve(descent)
            value = objective(now)
            for length in 0.5 ** np.arange(40):
                trial = at(now.coefficients + length * step)
                leapt = np.flatnonzero(np.abs(trial.eta - now.eta) > family.longest_leap)
                lost = np.any(np.maximum(now.eta[leapt], trial.eta[leapt]) > -20)
                if objective(trial) <= value + 1e-11 * (1 + abs(value)) and not lost:
                    break
            else:
                break
            now = trial
            if descent @ step < tolerance:
                return replace(now, converged=True)
        return now

    def eta_variances(self, curvature: Curvature) -> Array:
        """The diagonal of Z H^-1 Z'."""
        total = np.zeros(len(self.response.y)) + self.border.row_variances(curvature.border_covariance)
        if self.repeated is None:
            return total
        block, covariances = self.repeated.block, curvature.block_covariances
        total += 2 * self.border.paired(curvature.cross_covariance.T, block)
        if isinstance(block, Indicators):
            return total + block @ covariances.diagonal(0, 1, 2).ravel()
        columns, values = entries(block)
        flat, within = covariances.reshape(-1, self.repeated.size), columns % self.repeated.size
        for column, value in zip(columns.T, values.T, strict=True):
            total += value * np.einsum("ij,ij->i", flat[column[:, None], within], values)
        return total

    def summed_covariance(self, field: Field, curvature: Curvature) -> Array:
        """The covariance matrix of each copy of a field, summed over the copies."""
        if field is self.repeated:
            return curvature.block_covariances.sum(axis=0)
        span = self.spans[field.name]
        covariance = curvature.border_covariance[span, span].reshape((field.copies, field.size) * 2)
        return np.einsum("kikj->ij", covariance)


def _diagonal_blocks(field: Field, weight: Array) -> Array:
    """Z'WZ within each copy."""
    if isinstance(field.block, Indicators):
        return column_sums(field.block, weight).reshape(field.copies, field.size, 1) * np.eye(field.size)
    product = scipy.sparse.coo_array((field.block.T * weight) @ field.block)
    blocks = np.zeros((field.block.shape[1], field.size))
    blocks[product.row, product.col % field.size] = product.data
    return blocks.reshape(field.copies, field.size, field.size)
