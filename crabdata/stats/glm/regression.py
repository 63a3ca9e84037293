"""Fits some terms of a model frame: a GLM, a mixed model by Laplace, or an additive model by REML."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import scipy

from crabdata.errors import InputError, listed
from crabdata.stats import newton
from crabdata.stats.curvature import Curvature
from crabdata.stats.families import Family, LinearNegativeBinomial, Response, Tempered, Tweedie
from crabdata.stats.formula.encoded import Encoded
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.effects import Reml, effects_of, parameter_names, penalised_terms
from crabdata.stats.glm.fixed import LEAST_LOG_MEAN, NO_CATCH, FixedPart, fixed_part
from crabdata.stats.glm.smoothing_df import smoothing_df
from crabdata.stats.laplace import Laplace, LaplaceFit
from crabdata.stats.matrix import Array, Block, Design, column_sums
from crabdata.stats.penalised import Mode, PenalisedModel


class Scored(ABC):
    """Any fitted model, with its information criteria."""

    @property
    @abstractmethod
    def loglik(self) -> float: ...

    @property
    @abstractmethod
    def n_parameters(self) -> float: ...

    @property
    @abstractmethod
    def n_rows(self) -> int: ...

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * self.n_parameters

    @property
    def caic(self) -> float:
        return -2 * self.loglik + (np.log(self.n_rows) + 1) * self.n_parameters


@dataclass(frozen=True, eq=False)
class Fit(Scored):
    frame: ModelFrame
    terms: list[Encoded]
    fixed: FixedPart
    family: Family
    coefficients: Array
    """Of the estimable fixed columns, the first of which are the years' own means on the link's scale."""
    eta: Array
    kernel: float
    """The part of the rows' log-likelihood that depends on eta."""
    converged: bool
    laplace: LaplaceFit[Any] | None = None
    statsmodels_covariance: Array | None = None
    """Of `coefficients`, once statsmodels has finished the fit and they are its own."""
    fitters_disagree: bool = False

    @property
    def is_glm(self) -> bool:
        return not penalised_terms(self.terms)

    @property
    def parts(self) -> tuple["Fit"]:
        """A delta model has two."""
        return (self,)

    @property
    def method(self) -> str:
        if self.laplace and not self.is_marginal:
            return "REML"
        return "ML" if self.is_glm else "Laplace ML"

    @property
    def formula(self) -> str:
        return str(replace(self.frame.formula, terms=tuple(term.term for term in self.terms)))

    @property
    def n_rows(self) -> int:
        return len(self.eta)

    @property
    def is_marginal(self) -> bool:
        """Whether every parameter was fitted at once by maximum marginal likelihood, as in a mixed model."""
        return self.laplace is not None and not self.laplace.problem.reml

    @cached_property
    def loglik(self) -> float:
        if self.laplace and self.is_marginal:
            return self.laplace.point.loglik
        if self.family.has_dispersion:
            return self.family.most_likely(self.frame.response.y, self.eta).loglik(
                self.frame.response, self.eta
            )
        return self.kernel + self.family.summed_constant(self.frame.response)

    @cached_property
    def n_parameters(self) -> float:
        """For AIC: coefficients, estimated shapes, and variances or else effective degrees of freedom."""
        others = len(self.random_sds) if self.is_marginal else sum(self.effective_df.values())
        if self.laplace and not self.is_marginal and not self.is_glm:
            others += smoothing_df(self.laplace, self.family, self.fixed, self.frame)
        return self.fixed.rank + len(self.family.free()) + others

    @cached_property
    def deviance(self) -> float:
        family, (values, counts) = self.family, self.frame.response.distinct
        if family.weights is not None:
            values, counts = self.frame.response.y, np.ones(self.n_rows)
        return max(2 * family.scale * float(family.saturated_kernel(values) @ counts - self.kernel), 0.0)

    @cached_property
    def residual_df(self) -> float:
        return self.n_rows - self.fixed.rank - sum(self.effective_df.values())

    @cached_property
    def pearson_residuals(self) -> Array:
        return self.family.pearson_residuals(self.frame.response.y, self.finite_eta)

    @property
    def finite_eta(self) -> Array:
        """For residuals, which divide by a variance and so need a mean above zero."""
        return self.eta if self.family.link == "identity" else np.maximum(self.eta, LEAST_LOG_MEAN)

    @property
    def pearson_dispersion(self) -> float:
        return float(np.sum(self.pearson_residuals**2) / self.residual_df)

    @cached_property
    def error_scale(self) -> float:
        """As in R's glm and mgcv, a dispersion that is all there is to estimate enters the errors as Pearson's."""
        return self.pearson_dispersion if self.family.has_dispersion and not self.is_marginal else 1.0

    @property
    def precisions(self) -> list[Array]:
        """Of `model`'s fields. A likelihood tempered by gamma had them that much lower."""
        gamma = _gamma(self.frame, self.terms)
        return [gamma * each for each in self.laplace.point.precisions] if self.laplace else []

    @property
    def estimates(self) -> Array:
        """Of every column of `model`."""
        effects = (self.laplace.effects(field.name) for field in self.model.fields if self.laplace)
        return np.concatenate([self.coefficients, *effects])

    @cached_property
    def model(self) -> PenalisedModel:
        """Every coefficient and effect together."""
        fields = self.laplace.problem.model.fields if self.laplace else []
        return PenalisedModel(self.frame.response, self.fixed.design, fields)

    @cached_property
    def information(self) -> Curvature:
        """The expected information plus the prior's precision, as R's glm and mgcv use."""
        return self.model.curvature(self.family.expected_weight(self.eta), self.precisions)

    @cached_property
    def covariance(self) -> Array:
        """Of `coefficients`."""
        if self.statsmodels_covariance is not None:
            return self.statsmodels_covariance
        n = len(self.coefficients)
        if self.laplace and self.is_marginal:
            return self.laplace.outer_covariance[:n, :n]
        return self.error_scale * self.information.border_covariance[:n, :n]

    def covariance_of(self, slopes: Array) -> Array:
        """Of functions with these slopes in `estimates`, a row for each. None may depend on a random intercept."""
        if any(term.smooth for term in self.terms):
            return self.error_scale * slopes @ self.information.solve(slopes.T)
        slopes = slopes[:, : len(self.coefficients)]
        return slopes @ self.covariance @ slopes.T

    def design_of(self, columns: Mapping[Encoded, tuple[Block, Block]]) -> Design:
        """`model`'s design for other rows, from the terms' encodings. A random intercept not given is at zero."""
        fixed = Design([columns[term][0] for term in self.fixed.terms], self.fixed.design.keep)
        given, n = {t.label: each[t.term.smooth] for t, each in columns.items()}, fixed.blocks[0].shape[0]
        return fixed.beside(
            [given.get(f.name, scipy.sparse.csr_array((n, f.block.shape[1]))) for f in self.model.fields]
        )

    def design_for(self, table: pl.DataFrame, random_effects: bool) -> Design:
        return self.design_of({t: t.encode(table) for t in self.terms if random_effects or not t.term.random})

    @cached_property
    def effective_df(self) -> dict[str, float]:
        """Of the penalised columns of each smooth and random intercept."""
        if self.laplace is None:
            return {}
        return {
            field.name: field.block.shape[1]
            - np.sum(q * self.model.summed_covariance(field, self.information))
            for field, q in zip(self.model.fields, self.precisions, strict=True)
        }

    @property
    def random_sds(self) -> dict[str, float]:
        if self.laplace is None:
            return {}
        sds = np.exp(self.laplace.point.prior) / np.sqrt(_gamma(self.frame, self.terms))
        by_name = dict(zip(parameter_names(self.terms), sds.tolist(), strict=True))
        return {term.label: by_name[term.label] for term in self.terms if term.term.random}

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

    def knows(self, table: pl.DataFrame) -> Array:
        """A mask of the rows whose fixed factors are all at levels that were fitted."""
        return np.logical_and.reduce([term.knows(table) for term in self.fixed.terms])

    def predict(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        """The expected response in new rows. A level that the fit has not seen is refused."""
        return self.family.mean(self.linear(table, random_effects))

    def linear(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        """The linear predictor, which is infinite in a level that has no finite effect."""
        eta = self.eta_for(table, random_effects)
        is_finite = (np.abs(eta) < -NO_CATCH / 2) | (self.family.link == "identity")
        return np.where(is_finite, eta, np.copysign(np.inf, eta))

    def expected_catch(self, table: pl.DataFrame) -> Array:
        """For held-out rows, in which a new level of a random intercept is typical."""
        return self.catch_and_slope(self.eta_for(table, new_levels=True))[0]

    def log_density(self, table: pl.DataFrame) -> Array:
        """Of the response in held-out rows, in the same way."""
        y, weights = self.frame.observed(table)
        return self.family.weighted(weights).log_density(y, self.eta_for(table, new_levels=True))

    def catch_and_slope(self, eta: Array) -> tuple[Array, Array]:
        """The expected catch, with any transformation of the response undone, and its derivative in eta."""
        family, transformation = self.family, self.frame.formula.transformation
        if family.link != "identity":
            mean = family.mean(eta)
            slope = transformation.catch_slope(mean) * mean * family.log_mean_slope(eta)
            return transformation.undone(mean), slope
        nodes, shares = np.polynomial.hermite_e.hermegauss(1 if transformation.is_linear else 20)
        weight = 1 if family.weights is None else family.weights.mean()
        responses, shares = eta[:, None] + np.sqrt(family.scale / weight) * nodes, shares / shares.sum()
        return transformation.undone(responses) @ shares, transformation.catch_slope(responses) @ shares

    def eta_for(self, table: pl.DataFrame, random_effects: bool = True, new_levels: bool = False) -> Array:
        terms = [term for term in self.terms if random_effects or not term.term.random]
        needed = {name for term in terms for name in term.term.columns}
        needed |= {name for each in self.frame.formula.offsets for name in each.columns}
        if absent := sorted(needed - {*table.columns}):
            raise InputError(f"To predict, the table needs the columns {listed(absent, 30)}.")
        blocks = [term.encode(table)[0] if term.is_factor else None for term in self.fixed.terms]
        eta = self.frame.offset_for(table) + self.fixed.certainties(blocks)
        for term in terms:
            if term.term.random and new_levels:
                known = term.knows(table)
                eta[known] += self.effect(term, table.filter(known))
            else:
                eta += self.effect(term, table)
        return eta

    def moved(self, estimates: Array, eta: Array, family: Family, covariance: Array) -> "Fit":
        """This model at the estimates of a larger one, of which it is a part."""
        laplace, n = self.laplace, len(self.coefficients)
        if laplace:
            mode = replace(laplace.point.mode, coefficients=estimates[n * self.is_marginal :])
            laplace = replace(laplace, point=replace(laplace.point, mode=mode))
        return replace(
            self,
            coefficients=estimates[:n],
            eta=eta,
            family=family,
            laplace=laplace,
            kernel=float(family.kernel(self.frame.response.y, eta).sum()),
            statsmodels_covariance=covariance[:n, :n],
        )

    def linear_variance(self, table: pl.DataFrame, random_effects: bool = True) -> Array | float:
        """As in R's `predict(se.fit = TRUE)` for glm, mgcv and glmmTMB."""
        fixed = Design([term.encode(table)[0] for term in self.fixed.terms], self.fixed.design.keep)
        if self.laplace is None or self.is_glm or (self.is_marginal and not random_effects):
            return fixed.row_variances(self.covariance)
        fields = []
        for term, field in zip(penalised_terms(self.terms), self.laplace.problem.fields, strict=True):
            if term.term.smooth or random_effects:
                fields.append(replace(field, block=term.penalised(table)))
            else:
                fields.append(replace(field, block=scipy.sparse.csr_array((table.height, len(term.cells)))))
        if self.is_marginal:
            return self.laplace.eta_variances(fixed, fields, table.height)
        model = PenalisedModel(Response(np.zeros(table.height)), fixed, fields)
        return self.error_scale * model.eta_variances(self.information)

    @cached_property
    def as_in_r(self) -> tuple[list[str], Array]:
        """R's names for the coefficients, and the matrix that turns ours into R's."""
        names, matrix = self.fixed.names(self.fixed.design.keep), np.eye(len(self.coefficients))
        if self.frame.formula.intercept and not self.frame.by_block and self.fixed.design.keep[0]:
            names[0] = "(Intercept)"
            matrix[1 : self.fixed.design.keep[self.fixed.owners == 0].sum(), 0] = -1
        return names, matrix


def fit_terms(frame: ModelFrame, terms: Sequence[Encoded], family: Family, rough: bool = False) -> Fit:
    """Fits `terms`, the year first. A `rough` fit stops a step sooner, when it is exact enough to compare."""
    fixed = fixed_part(frame, [term for term in terms if not term.term.random])
    model, is_glm = PenalisedModel(frame.response, fixed.design), not penalised_terms(terms)
    try:
        tolerance = 1e-9 if is_glm and not rough else 1e-6 if family.has_dispersion else 1e-3
        mode = model.mode(family, fixed.offset, _guesses(frame, fixed, family), tolerance=tolerance)
        if mode.converged:
            frame.solved[frozenset(term.label for term in fixed.terms)] = fixed.by_term(mode.coefficients)
        family = family.most_likely(frame.response.y, mode.eta)
        if is_glm and not (family.free() and isinstance(family, Tweedie | LinearNegativeBinomial)):
            family, mode = _profile_shape(model, family, fixed.offset, mode)
            return Fit(
                frame, list(terms), fixed, family, mode.coefficients, mode.eta, mode.kernel, mode.converged
            )
        found = _marginal_problem(frame, terms, fixed, family, mode.coefficients).fit()
    except np.linalg.LinAlgError:
        raise InputError(
            f"The terms {listed((term.label for term in terms), 30)} cannot all be estimated: together "
            "they pick out only empty catches. Pool rare levels, lower a spline's df, or remove a term."
        ) from None
    family, eta = family.at(found.point.x[len(found.point.x) - len(family.free()) :]), found.point.mode.eta
    kernel = float(family.kernel(frame.response.y, eta).sum())
    return Fit(frame, list(terms), fixed, family, found.coefficients, eta, kernel, found.converged, found)


def _marginal_problem(
    frame: ModelFrame, terms: Sequence[Encoded], fixed: FixedPart, family: Family, start: Array
) -> Laplace[Any]:
    """REML where mgcv would fit the model, and maximum likelihood where glmmTMB would."""
    fields, prior = effects_of(terms, unit=frame.unit)
    if not any(term.term.smoother for term in terms):
        reml = not fields and isinstance(family, Tweedie)
        return Laplace(frame.response, family, fixed.design, fixed.offset, fields, prior, start, reml)
    tempered = Tempered(family, gamma) if (gamma := _gamma(frame, terms)) != 1 else family
    return Reml(frame.response, tempered, fixed.design, fixed.offset, fields, prior, start, reml=True)


def _gamma(frame: ModelFrame, terms: Sequence[Encoded]) -> float:
    return frame.formula.gamma if any(term.term.smoother for term in terms) else 1.0


def _guesses(frame: ModelFrame, fixed: FixedPart, family: Family) -> Array:
    """Starts from the models of this frame already solved, or else each year's mean catch."""
    labels = frozenset(term.label for term in fixed.terms)

    def solved(without: frozenset[str]) -> Array:
        return fixed.joined(frame.solved[labels - without])

    nested = sorted((labels - known for known in frame.solved if known <= labels), key=len)
    if not nested:
        return fixed.joined({fixed.terms[0].label: _mean_levels(frame, fixed.terms[0].block, family)})
    guesses = [solved(nested[0])]
    if nested[0] and len(nested) > 2 and nested[0] | nested[1] in nested:
        # Two terms added together move the coefficients about as much as the two added one at a time.
        guesses.append(guesses[0] + solved(nested[1]) - solved(nested[0] | nested[1]))
    return np.array(guesses)


def _mean_levels(frame: ModelFrame, levels: Block, family: Family) -> Array:
    """The linear predictor of each level's mean, where it has one."""
    is_log = family.link == "log"
    effort = np.exp(frame.offset) if is_log else np.ones(len(frame.offset))
    catch, effort, offset = (column_sums(levels, each) for each in (frame.response.y, effort, frame.offset))
    with np.errstate(divide="ignore"):
        eta = family.start_eta(catch / effort) - (0 if is_log else offset / effort)
    return np.where(np.isfinite(eta), eta, 0)


def _profile_shape(model: PenalisedModel, family: Family, offset: Array, mode: Mode) -> tuple[Family, Mode]:
    """Maximum likelihood for the family's free parameters, with the coefficients at their best for each."""
    if family.has_dispersion:
        return family, replace(mode, kernel=float(family.kernel(model.response.y, mode.eta).sum()))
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


def null_deviance(frame: ModelFrame, family: Family) -> float:
    """The deviance about one mean catch rate."""
    y = frame.response.y
    ones = np.ones((len(y), 1))
    mode = PenalisedModel(frame.response, Design([ones])).mode(
        family, frame.offset, _mean_levels(frame, ones, family)
    )
    return float(family.deviance(y, mode.eta).sum())
