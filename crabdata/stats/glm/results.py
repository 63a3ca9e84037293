"""A fit as a statsmodels results object, with R's coefficients and with its rows in the order of the table."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import scipy
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults
from statsmodels.genmod.generalized_linear_model import GLMResults, GLMResultsWrapper

from crabdata.stats.glm.finish import SparseGLM, statsmodels_family
from crabdata.stats.glm.regression import Fit
from crabdata.stats.laplace import LaplaceFit
from crabdata.stats.matrix import Array
from crabdata.stats.results import LaplaceResults, PredictsRecords


def as_statsmodels(fit: Fit, labels: Any = None) -> Any:
    """`labels` is the index of the pandas table that was fitted. Without one, rows go by their positions."""
    order = np.argsort(fit.frame.rows)
    rows = fit.frame.rows[order] if labels is None else labels[fit.frame.rows[order]]
    response = pd.Series(fit.frame.response.y[order], rows, name=fit.frame.formula.response)
    if fit.laplace and not fit.is_glm:
        return (MixedModel if fit.is_marginal else AdditiveModel)(fit, fit.laplace, response).fit()
    names, to_r = fit.as_in_r
    family = statsmodels_family(fit.family)
    model = SparseGLM(response, _design_as_in_r(fit), family, offset=fit.fixed.offset[order])
    scale = model.scaletype = fit.family.scale
    model.data.xnames = names
    results = _GLMResults(model, to_r @ fit.coefficients, to_r @ fit.covariance @ to_r.T / scale, scale)
    results.method, results.fit_history = "newton", {"iteration": 1}
    return GLMResultsWrapper(_described(results, fit))


def _design_as_in_r(fit: Fit) -> Any:
    from_r = scipy.sparse.csr_array(np.linalg.inv(fit.as_in_r[1]))
    return fit.fixed.design.sparse()[np.argsort(fit.frame.rows)] @ from_r


def _described(results: Any, fit: Fit) -> Any:
    results.source, results.records = fit, fit.frame.table[np.argsort(fit.frame.rows)]
    results.converged, results.family_parameters = fit.converged, fit.family.parameters()
    results.random_sds, results.effective_df = fit.random_sds, fit.effective_df
    return results


class _GLMResults(GLMResults, PredictsRecords):
    """Counts an estimated shape in the AIC, and predicts from records as well as from a design matrix."""

    def info_criteria(self, crit: str, scale: float | None = None, dk_params: float = 0) -> float:
        uncounted = self.source.n_parameters - self.df_model - 1
        return super().info_criteria(crit, scale, dk_params + uncounted)

    def _is_design(self, exog: Any) -> bool:
        if isinstance(exog, pd.DataFrame):
            return self.source.frame.year not in exog and exog.shape[1] == len(self.params)
        return not isinstance(exog, pl.DataFrame | pl.LazyFrame | dict | None)

    def predict(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        if self._is_design(exog) or (exog is None and "random_effects" not in options):
            return LikelihoodModelResults.predict(self, exog, *args, **options)
        return PredictsRecords.predict(self, exog, *args, **options)

    def get_prediction(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        # For the rows fitted, statsmodels' own would leave out the offset.
        predictor = GLMResults if self._is_design(exog) else PredictsRecords
        return predictor.get_prediction(self, exog, *args, **options)


class _LaplaceModel(LikelihoodModel):
    def __init__(
        self, source: Fit, laplace: LaplaceFit[Any], response: Any, names: list[str], estimates: Array
    ) -> None:
        """`names` and `estimates` are those of the parameters that follow the fixed coefficients."""
        fixed_names, fixed_to_r = source.as_in_r
        design = pd.DataFrame(_design_as_in_r(source).toarray(), response.index, fixed_names, copy=False)
        super().__init__(response, design, hasconst=True)  # Saying so spares two SVDs of the design.
        self.source, self.laplace = source, laplace
        self.data.param_names = fixed_names + names
        self.to_r = scipy.linalg.block_diag(fixed_to_r, np.eye(len(names)))
        self.from_r = np.linalg.inv(self.to_r)
        self.estimates = self.to_r @ np.concatenate([source.coefficients, estimates])

    def covariance(self) -> Array:
        raise NotImplementedError

    def fit(self) -> Any:
        """The results at the optimum, which is already known."""
        fit, family = self.source, self.source.family
        covariance = self.to_r @ self.covariance() @ self.to_r.T
        results = _described(
            LaplaceResults(self, self.estimates, covariance, fit.n_parameters, family.scale), fit
        )
        eta = fit.eta[np.argsort(fit.frame.rows)]
        variance = family.variance(np.exp(eta)) / family.scale
        return results.with_residuals(np.exp(eta), variance, family.deviance(self.endog, eta))


class MixedModel(_LaplaceModel):
    """The marginal likelihood of the fixed coefficients, the log SDs and the family's shape."""

    def __init__(self, source: Fit, laplace: LaplaceFit[Any], response: Any) -> None:
        names = [f"log sd {label}" for label in source.random_sds] + source.family.free_names()
        super().__init__(source, laplace, response, names, laplace.point.x[len(source.coefficients) :])

    def loglike(self, params: Array) -> float:
        return self.laplace.problem.at(self.from_r @ np.asarray(params)).loglik

    def score(self, params: Array) -> Array:
        return -self.laplace.problem.objective(self.from_r @ np.asarray(params))[1] @ self.from_r

    def covariance(self) -> Array:
        return self.laplace.outer_covariance


class AdditiveModel(_LaplaceModel):
    """The likelihood of the fixed and spline coefficients, with their Bayesian covariance, as in mgcv."""

    def __init__(self, source: Fit, laplace: LaplaceFit[Any], response: Any) -> None:
        smooths = {term.label: laplace.effects(term.label) for term in source.terms if term.term.smooth}
        names = [f"{label}.{i + 1}" for label, effects in smooths.items() for i in range(len(effects))]
        self.places = np.r_[0 : len(source.coefficients), *(source.model.spans[label] for label in smooths)]
        super().__init__(source, laplace, response, names, np.concatenate([[], *smooths.values()]))

    def loglike(self, params: Array) -> float:
        source, coefficients = self.source, self.laplace.point.mode.coefficients.copy()
        coefficients[self.places] = self.from_r @ np.asarray(params)
        eta = source.model.design.predict(coefficients, source.fixed.offset)
        return source.family.loglik(source.frame.response, eta)

    def covariance(self) -> Array:
        return self.source.information.border_covariance[np.ix_(self.places, self.places)]
