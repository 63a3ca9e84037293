"""A fitted model: its estimates, its predictions and its information criteria."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import scipy

from crabdata.errors import InputError, listed
from crabdata.stats.curvature import Curvature
from crabdata.stats.families import Family, Response
from crabdata.stats.formula.encoded import Encoded
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.effects import parameter_names, penalised_terms
from crabdata.stats.glm.fixed import LEAST_LOG_MEAN, NO_CATCH, FixedPart
from crabdata.stats.glm.smoothing_df import smoothing_df
from crabdata.stats.laplace import LaplaceFit
from crabdata.stats.matrix import Array, Block, Design
from crabdata.stats.penalised import PenalisedModel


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
        gamma = gamma_of(self.frame, self.terms)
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
        sds = np.exp(self.laplace.point.prior) / np.sqrt(gamma_of(self.frame, self.terms))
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


def gamma_of(frame: ModelFrame, terms: Sequence[Encoded]) -> float:
    return frame.formula.gamma if any(term.term.smoother for term in terms) else 1.0
