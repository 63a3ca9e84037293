"""Smooths and random intercepts as the penalised fitter's fields, and REML for models that have smooths."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import scipy

from crabdata.stats import newton
from crabdata.stats.families import Likelihood
from crabdata.stats.formula.encoded import Encoded
from crabdata.stats.laplace import Laplace
from crabdata.stats.matrix import Array
from crabdata.stats.penalised import Field

Limits = tuple[float, float, float]


def penalised_terms(terms: Sequence[Encoded]) -> list[Encoded]:
    return [term for term in terms if term.term.random or term.term.smooth]


def effects_of(
    terms: Sequence[Encoded], first: int = 0, unit: float = 1.0
) -> tuple[list[Field], list[Limits]]:
    """A field for each smooth and random intercept, and the start and bounds of their log SDs.

    Those are the prior's parameters from position `first`. `unit` is a large change in the linear predictor.
    """
    fields, prior = [], list[Limits]()
    for term in penalised_terms(terms):
        penalties, block = _penalties(term), term.penalised()
        precision = partial(_precision, first + len(prior), penalties)
        fields.append(Field(term.label, block, precision, block.shape[1] // penalties.shape[1]))
        prior += map(tuple, _log_sd_limits(term) + np.log(unit))
    return fields, prior


def parameter_names(terms: Sequence[Encoded]) -> list[str]:
    """Of the log SDs of `effects_of`. A smooth has one for each penalty and each level of its `by`."""
    names = []
    for term in penalised_terms(terms):
        n = len(term.smooth.penalties) if term.smooth else 1
        levels = [":".join(each) for each in term.levels] if term.smooth else [""]
        names += [
            term.label + f" at {level}" * bool(level) + f", penalty {i + 1}" * (n > 1)
            for level in levels
            for i in range(n)
        ]
    return names


def _penalties(term: Encoded) -> Array:
    """The diagonal of each penalty over one copy of the field."""
    return np.kron(np.eye(len(term.cells)), term.smooth.penalties) if term.smooth else np.ones((1, 1))


def _precision(position: int, penalties: Array, log_sds: Array) -> Array:
    return np.diag(np.exp(-2 * log_sds[position : position + len(penalties)]) @ penalties)


def _log_sd_limits(term: Encoded) -> Array:
    if term.smooth is None:
        return np.array([[np.log(0.5), -9.0, 4.0]]) - np.log(term.typical_multiplier)
    units = np.log(np.tile(term.smooth.unit_sds, len(term.cells)) / term.typical_multiplier)
    return units[:, None] + [0.0, -9.0, 12.0]


class Reml(Laplace[Likelihood]):
    """For the fields of `effects_of`, whose penalties are diagonal.

    A smooth for each year brings dozens of parameters, and a Hessian by differences costs a fit for each. The one
    here is in closed form, and leaves out only how the weights move. The gradient is exact, and so is the optimum.
    """

    @cached_property
    def penalties(self) -> Array:
        """By the prior's parameter and the model's column, at an SD of 1."""
        rows = []
        for field in self.fields:
            assert isinstance(field.precision, partial)
            own = np.tile(field.precision.args[1], field.copies)
            rows.append(np.zeros((len(own), self.model.design.n_columns)))
            rows[-1][:, self.model.spans[field.name]] = own
        return np.vstack([np.empty((0, self.model.design.n_columns)), *rows])

    def hessian(self, x: Array, gradient: Array, exact: bool = False) -> Array:
        if exact or not np.isfinite(gradient).all():
            return super().hessian(x, gradient)
        point, n = self.at(x), self.model.border.n_columns
        known = np.flatnonzero(self.penalties[:, :n].any(axis=1))
        penalties = (self.penalties * np.exp(-2 * point.prior)[:, None])[known]
        pulls, own = penalties * point.mode.coefficients, scipy.sparse.csr_array(penalties[:, :n])
        shares = penalties / np.maximum(penalties.sum(axis=0), 1e-300)
        traces = shares @ shares.T - own @ (own @ point.curvature.border_covariance**2).T
        hessian = np.zeros((len(x), len(x)))
        hessian[np.ix_(known, known)] = (
            2 * traces - 4 * pulls @ point.curvature.solve(pulls.T) - 2 * np.diag(gradient[known])
        )
        others = np.setdiff1d(np.arange(len(x)), known)
        hessian[others] = newton.gradient_changes(self.objective, x, gradient, np.eye(len(x))[others])
        hessian[np.ix_(known, others)] = hessian[np.ix_(others, known)].T
        return (hessian + hessian.T) / 2
