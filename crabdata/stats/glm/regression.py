"""Fits some terms of a model frame: a GLM, a mixed model by Laplace, or an additive model by REML."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import polars as pl
import scipy

from crabdata.errors import InputError, listed
from crabdata.stats import newton
from crabdata.stats.curvature import Curvature
from crabdata.stats.families import Family, NegativeBinomial, Response
from crabdata.stats.formula.frame import Encoded, ModelFrame
from crabdata.stats.glm.fixed import LEAST_LOG_MEAN, FixedPart, fixed_part
from crabdata.stats.glm.smoothing_df import smoothing_df
from crabdata.stats.laplace import Laplace, LaplaceFit
from crabdata.stats.matrix import Array, Design, column_sums
from crabdata.stats.penalised import Field, Mode, PenalisedModel


@dataclass(frozen=True, eq=False)
class Fit:
    frame: ModelFrame
    terms: list[Encoded]
    fixed: FixedPart
    family: Family
    coefficients: Array
    """Of the estimable fixed columns, the first of which are the years' own means on the log scale."""
    eta: Array
    kernel: float
    """The part of the rows' log-likelihood that depends on eta."""
    converged: bool
    laplace: LaplaceFit[Family] | None = None
    statsmodels_covariance: Array | None = None
    """Of `coefficients`, once statsmodels has finished the fit and they are its own."""
    fitters_disagree: bool = False

    @property
    def is_glm(self) -> bool:
        return not _penalised(self.terms)

    @property
    def formula(self) -> str:
        return str(replace(self.frame.formula, terms=tuple(term.term for term in self.terms)))

    @property
    def n_rows(self) -> int:
        return len(self.eta)

    @property
    def is_marginal(self) -> bool:
        """Whether this is a mixed model, fitted by maximum marginal likelihood."""
        return self.laplace is not None and not self.laplace.problem.reml

    @cached_property
    def loglik(self) -> float:
        return self.laplace.point.loglik if self.laplace and self.is_marginal else self._loglik_of_rows

    @property
    def _loglik_of_rows(self) -> float:
        return self.kernel + self.family.summed_constant(self.frame.response)

    @cached_property
    def n_parameters(self) -> float:
        """For AIC: coefficients, estimated shapes, and variances or else effective degrees of freedom."""
        others = len(self.random_sds) if self.is_marginal else sum(self.effective_df.values())
        if self.laplace and not self.is_marginal and not self.is_glm:
            others += smoothing_df(self.laplace, self.fixed, self.frame.table)
        return self.fixed.rank + len(self.family.free()) + others

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * self.n_parameters

    @property
    def caic(self) -> float:
        return -2 * self.loglik + (np.log(self.n_rows) + 1) * self.n_parameters

    @cached_property
    def deviance(self) -> float:
        family, (values, counts) = self.family, self.frame.response.distinct
        saturated = family.saturated_kernel(values) @ counts + family.summed_constant(self.frame.response)
        return max(2 * family.scale * float(saturated - self._loglik_of_rows), 0.0)

    @cached_property
    def residual_df(self) -> float:
        return self.n_rows - self.fixed.rank - sum(self.effective_df.values())

    @cached_property
    def pearson_residuals(self) -> Array:
        mean = np.exp(np.maximum(self.eta, LEAST_LOG_MEAN))
        return (self.frame.response.y - mean) / np.sqrt(self.family.variance(mean))

    @property
    def pearson_dispersion(self) -> float:
        return float(np.sum(self.pearson_residuals**2) / self.residual_df)

    @cached_property
    def model(self) -> PenalisedModel:
        """Every coefficient and effect together."""
        fields = self.laplace.problem.model.fields if self.laplace else []
        return PenalisedModel(self.frame.response, self.fixed.design, fields)

    @cached_property
    def information(self) -> Curvature:
        """The expected information plus the prior's precision, as R's glm and mgcv use."""
        precisions = self.laplace.point.precisions if self.laplace else []
        return self.model.curvature(self.family.expected_weight(self.eta), precisions)

    @cached_property
    def covariance(self) -> Array:
        """Of `coefficients`."""
        if self.statsmodels_covariance is not None:
            return self.statsmodels_covariance
        n = len(self.coefficients)
        if self.laplace and self.is_marginal:
            return self.laplace.outer_covariance[:n, :n]
        return self.information.border_covariance[:n, :n]

    @cached_property
    def effective_df(self) -> dict[str, float]:
        """Of the penalised columns of each smooth and random intercept."""
        if self.laplace is None:
            return {}
        return {
            field.name: field.block.shape[1]
            - np.sum(q * self.model.summed_covariance(field, self.information))
            for field, q in zip(self.model.fields, self.laplace.point.precisions, strict=True)
        }

    @property
    def random_sds(self) -> dict[str, float]:
        if self.laplace is None:
            return {}
        penalised = zip(_penalised(self.terms), self.laplace.point.prior, strict=True)
        return {term.label: float(np.exp(log_sd)) for term, log_sd in penalised if term.term.random}

    @cached_property
    def by_term(self) -> dict[str, Array]:
        return self.fixed.by_term(self.coefficients)

    def effect(self, term: Encoded, table: pl.DataFrame | None = None) -> Array:
        """What a term adds to the linear predictor, for the fitted rows or for new ones."""
        block, curves = (term.block, term.curves) if table is None else term.encode(table)
        if self.laplace and term.term.random:
            return block @ self.laplace.effects(term.label)
        effect = block @ self.by_term[term.label]
        return (
            effect + curves @ self.laplace.effects(term.label)
            if self.laplace and term.term.smooth
            else effect
        )

    def predict(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        """The expected catch in new rows. A level that the fit has not seen is refused."""
        return np.exp(self.log_mean(table, random_effects))

    def log_mean(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        terms = [term for term in self.terms if random_effects or not term.term.random]
        needed = {name for term in terms for name in term.term.columns}
        if absent := sorted(
            needed.union(each.column for each in self.frame.formula.offsets) - {*table.columns}
        ):
            raise InputError(f"To predict, the table needs the columns {listed(absent, 30)}.")
        eta = self.frame.offset_for(table) + sum(self.effect(term, table) for term in terms)
        for term in terms:
            if term.label in self.frame.without_catch:
                eta[term.encode(table)[0] @ self.frame.without_catch[term.label]] = -np.inf
        return eta

    def log_mean_variance(self, table: pl.DataFrame, random_effects: bool = True) -> Array | float:
        """As in R's `predict(se.fit = TRUE)` for glm, mgcv and glmmTMB."""
        fixed = Design([term.encode(table)[0] for term in self.fixed.terms], self.fixed.design.keep)
        if self.laplace is None or self.is_glm or (self.is_marginal and not random_effects):
            return fixed.row_variances(self.covariance)
        fields = []
        for term, field in zip(_penalised(self.terms), self.laplace.problem.fields, strict=True):
            if term.term.smooth or random_effects:
                fields.append(replace(field, block=term.encode(table)[1 if term.term.smooth else 0]))
            else:
                fields.append(replace(field, block=scipy.sparse.csr_array((table.height, len(term.cells)))))
        if self.is_marginal:
            return self.laplace.eta_variances(fixed, fields, table.height)
        return PenalisedModel(Response(np.zeros(table.height)), fixed, fields).eta_variances(self.information)

    @cached_property
    def as_in_r(self) -> tuple[list[str], Array]:
        """R's names for the coefficients, and the matrix that turns ours into R's."""
        names, matrix = self.fixed.names(self.fixed.design.keep), np.eye(len(self.coefficients))
        if self.frame.formula.intercept and not self.frame.by_block:
            names[0] = "(Intercept)"
            matrix[1 : len(self.frame.years), 0] = -1
        return names, matrix


def fit_terms(frame: ModelFrame, terms: Sequence[Encoded], family: Family, rough: bool = False) -> Fit:
    """Fits `terms`, the year first. A `rough` fit stops a step sooner, when it is exact enough to compare."""
    fixed = fixed_part(frame, [term for term in terms if not term.term.random])
    model = PenalisedModel(frame.response, fixed.design)
    penalised = _penalised(terms)
    try:
        start = _guesses(frame, fixed)
        mode = model.mode(family, fixed.offset, start, tolerance=1e-3 if rough or penalised else 1e-9)
        if mode.converged:
            frame.solved[frozenset(term.label for term in fixed.terms)] = fixed.by_term(mode.coefficients)
        if not penalised and (isinstance(family, NegativeBinomial) or not family.free()):
            family, mode = _profile_shape(model, family, fixed.offset, mode)
            return Fit(
                frame, list(terms), fixed, family, mode.coefficients, mode.eta, mode.kernel, mode.converged
            )
        fields = [_field(term, position) for position, term in enumerate(penalised)]
        prior = [_log_sd_limits(term) for term in penalised]
        reml = not penalised or any(term.term.smooth for term in penalised)
        problem = Laplace(
            frame.response, family, fixed.design, fixed.offset, fields, prior, mode.coefficients, reml
        )
        found = problem.fit()
    except np.linalg.LinAlgError:
        raise InputError(
            f"The terms {listed((term.label for term in terms), 30)} cannot all be estimated: together "
            "they pick out only empty catches. Pool rare levels, lower a spline's df, or remove a term."
        ) from None
    family, mode = found.point.family, found.point.mode
    return Fit(
        frame, list(terms), fixed, family, found.coefficients, mode.eta, mode.kernel, found.converged, found
    )


def _guesses(frame: ModelFrame, fixed: FixedPart) -> Array:
    """Starts from the models of this frame already solved, or else each year's mean catch."""
    labels, y = frozenset(term.label for term in fixed.terms), frame.response.y

    def solved(without: frozenset[str]) -> Array:
        return fixed.joined(frame.solved[labels - without])

    nested = sorted((labels - known for known in frame.solved if known <= labels), key=len)
    if not nested:
        first = fixed.terms[0]
        catch, effort = (column_sums(first.block, each) for each in (y, np.exp(fixed.offset)))
        return fixed.joined(
            {first.label: np.log(np.divide(catch, effort, np.ones(len(catch)), where=catch > 0))}
        )
    guesses = [solved(nested[0])]
    if nested[0] and len(nested) > 2 and nested[0] | nested[1] in nested:
        # Two terms added together move the coefficients about as much as the two added one at a time.
        guesses.append(guesses[0] + solved(nested[1]) - solved(nested[0] | nested[1]))
    return np.array(guesses)


def _profile_shape(model: PenalisedModel, family: Family, offset: Array, mode: Mode) -> tuple[Family, Mode]:
    """Maximum likelihood for the family's free parameters, with the coefficients at their best for each."""
    if not family.free():
        return family, mode

    def given_means(shape: Array) -> tuple[float, Array]:
        def minus_loglik(at: Array) -> float:
            return -family.at(at).loglik(model.response, mode.eta)

        return minus_loglik(shape), np.array(newton.central_slopes(minus_loglik, shape))

    def hessian(shape: Array, gradient: Array) -> Array:
        return newton.gradient_changes(given_means, shape, gradient, np.eye(len(shape)))

    # The shape and the means are nearly orthogonal, so taking them in turn converges in a few rounds.
    shape, lower, upper = np.array(family.free()).T
    for _ in range(newton.MAX_STEPS):
        previous = shape
        shape, found = newton.minimise(given_means, hessian, shape, lower, upper)
        mode = model.mode(family.at(shape), offset, mode.coefficients)
        if np.abs(shape - previous).max() < 1e-6:
            return family.at(shape), replace(mode, converged=mode.converged and found)
    return family.at(shape), replace(mode, converged=False)


def _penalised(terms: Sequence[Encoded]) -> list[Encoded]:
    return [term for term in terms if term.term.random or term.term.smooth]


def _field(term: Encoded, position: int) -> Field:
    """Independent effects, whose log SD is the prior's parameter at `position`."""
    block, size = (term.block, 1) if term.curves is None else (term.curves, term.curves.shape[1])
    return Field(term.label, block, partial(_precision, position, size), block.shape[1] // size)


def _precision(position: int, size: int, log_sds: Array) -> Array:
    return np.exp(-2 * log_sds[position]) * np.eye(size)


def _log_sd_limits(term: Encoded) -> tuple[float, float, float]:
    """The start, lower bound and upper bound."""
    if term.curves is None:
        return np.log(0.5), -9.0, 4.0
    unit = -np.log(np.mean(np.sum(term.curves**2, axis=1))) / 2  # At this SD a typical curve has SD 1.
    return unit, unit - 9, unit + 12


def null_deviance(frame: ModelFrame, family: Family) -> float:
    """The deviance about one mean catch rate."""
    y = frame.response.y
    model = PenalisedModel(frame.response, Design([np.ones((len(y), 1))]))
    mode = model.mode(family, frame.offset, np.log([y.sum() / np.exp(frame.offset).sum()]))
    return float(family.deviance(y, mode.eta).sum())
