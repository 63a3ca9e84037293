"""A fit as a statsmodels results object. Its rows are labelled by their positions in the table given."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from statsmodels.base.model import (
    GenericLikelihoodModelResults,
    LikelihoodModel,
    LikelihoodModelResults,
    LikelihoodResultsWrapper,
)
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults, GLMResultsWrapper

from crabdata.stats.families import NegativeBinomial, Tweedie
from crabdata.stats.laplace import LaplaceFit
from crabdata.stats.matrix import Array
from crabdata.stats.regression import Fit


def as_statsmodels(fit: Fit) -> Any:
    if fit.laplace:
        return (MixedModel if fit.is_marginal else AdditiveModel)(fit, fit.laplace).fit()
    family = fit.family
    if isinstance(family, NegativeBinomial):
        distribution = families.NegativeBinomial(alpha=1 / family.theta)
    else:
        assert isinstance(family, Tweedie)
        distribution = families.Tweedie(var_power=family.power)
    model = GLM(*_response_and_design(fit), distribution, offset=_by_row(fit, fit.fixed.offset).to_numpy())
    finished = model.fit(fit.as_in_r[1] @ fit.coefficients, scale=family.scale)
    results = _GLMResults(
        model, finished.params.to_numpy(), np.asarray(finished.normalized_cov_params), family.scale
    )
    results.source, results.method, results.fit_history = fit, finished.method, finished.fit_history
    results.converged = fit.converged and finished.converged
    results.family_parameters = family.parameters()
    return GLMResultsWrapper(results)


def _by_row(fit: Fit, values: Array) -> Any:
    return pd.Series(values, fit.frame.rows, name=fit.frame.formula.response).sort_index()


def _response_and_design(fit: Fit) -> tuple[Any, Any]:
    names, to_r = fit.as_in_r
    design = fit.fixed.design.dense()
    if not np.array_equal(to_r, np.eye(len(to_r))):
        design[:, 0] = 1
    return _by_row(fit, fit.frame.response.y), pd.DataFrame(design, fit.frame.rows, names).sort_index()


def _as_records(fit: Fit, table: Any) -> pl.DataFrame | None:
    """`table` if it holds records, with a year, and None if it is a design matrix."""
    if isinstance(table, pd.DataFrame) and fit.frame.year in table:
        return pl.from_pandas(table)
    return table if isinstance(table, pl.DataFrame) else None


class _GLMResults(GLMResults):
    """Counts an estimated theta in the AIC, and predicts from records as well as from a design matrix."""

    source: Fit

    def info_criteria(self, crit: str, scale: float | None = None, dk_params: float = 0) -> float:
        uncounted = self.source.n_parameters - self.df_model - 1
        return super().info_criteria(crit, scale, dk_params + uncounted)

    def predict(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        records = _as_records(self.source, exog)
        if records is None:
            return super().predict(exog, *args, **options)
        return self.source.predict(records, *args, **options)


class _LaplaceModel(LikelihoodModel):
    def __init__(self, source: Fit, laplace: LaplaceFit[Any], names: list[str], estimates: Array) -> None:
        """`names` and `estimates` are those of the parameters that follow the fixed coefficients."""
        super().__init__(*_response_and_design(source))
        self.source, self.laplace = source, laplace
        fixed_names, fixed_to_r = source.as_in_r
        self.data.param_names = fixed_names + names
        self.to_r = np.eye(len(self.data.param_names))
        self.to_r[: len(fixed_names), : len(fixed_names)] = fixed_to_r
        self.from_r = np.linalg.inv(self.to_r)
        self.estimates = self.to_r @ np.concatenate([source.coefficients, estimates])

    def covariance(self) -> Array:
        raise NotImplementedError

    def fit(self) -> Any:
        """The results at the optimum, which is already known."""
        return LikelihoodResultsWrapper(LaplaceResults(self, self.to_r @ self.covariance() @ self.to_r.T))


class MixedModel(_LaplaceModel):
    """The marginal likelihood of the fixed coefficients, the log SDs and the family's shape."""

    def __init__(self, source: Fit, laplace: LaplaceFit[Any]) -> None:
        names = [f"log sd {label}" for label in source.random_sds] + source.family.free_names()
        super().__init__(source, laplace, names, laplace.point.x[len(source.coefficients) :])

    def loglike(self, params: Array) -> float:
        return self.laplace.problem.at(self.from_r @ np.asarray(params)).loglik

    def score(self, params: Array) -> Array:
        return -self.laplace.problem.objective(self.from_r @ np.asarray(params))[1] @ self.from_r

    def covariance(self) -> Array:
        return self.laplace.outer_covariance


class AdditiveModel(_LaplaceModel):
    """The likelihood of the fixed and spline coefficients, with their Bayesian covariance, as in mgcv."""

    def __init__(self, source: Fit, laplace: LaplaceFit[Any]) -> None:
        smooths = {term.label: laplace.effects(term.label) for term in source.terms if term.term.smooth}
        names = [f"{label}.{i + 1}" for label, effects in smooths.items() for i in range(len(effects))]
        self.places = np.r_[0 : len(source.coefficients), *(source.model.spans[label] for label in smooths)]
        super().__init__(source, laplace, names, np.concatenate([[], *smooths.values()]))

    def loglike(self, params: Array) -> float:
        source, coefficients = self.source, self.laplace.point.mode.coefficients.copy()
        coefficients[self.places] = self.from_r @ np.asarray(params)
        eta = source.model.design.predict(coefficients, source.fixed.offset)
        return source.family.loglik(source.frame.response, eta)

    def covariance(self) -> Array:
        return self.source.information.border_covariance[np.ix_(self.places, self.places)]


class LaplaceResults(LikelihoodModelResults):
    def __init__(self, model: _LaplaceModel, covariance: Array) -> None:
        super().__init__(model, model.estimates, covariance, use_t=False)
        fit = model.source
        self.nobs, self.converged = fit.n_rows, fit.converged
        self.df_model, self.df_resid = fit.n_parameters - 1, fit.n_rows - fit.n_parameters
        self.aic, self.bic = fit.aic, fit.caic - fit.n_parameters
        self.random_sds, self.effective_df = fit.random_sds, fit.effective_df
        self.family_parameters = fit.family.parameters()
        self.fittedvalues = _by_row(fit, np.exp(fit.eta))

    def summary(self, alpha: float = 0.05) -> Any:
        return GenericLikelihoodModelResults.summary(self, xname=self.model.data.param_names, alpha=alpha)

    def predict(self, exog: Any = None, random_effects: bool = True) -> Any:
        """The expected catch for a table of records, or for the rows fitted."""
        fit = self.model.source
        if exog is None:
            return _by_row(fit, fit.predict(fit.frame.table, random_effects))
        return fit.predict(pl.DataFrame(exog), random_effects)
