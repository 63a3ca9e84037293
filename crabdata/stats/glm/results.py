"""A fit as a statsmodels results object, with R's coefficients and with its rows in the order of the table."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import scipy
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults
from statsmodels.genmod.families import links
from statsmodels.genmod.generalized_linear_model import GLMResults, GLMResultsWrapper

from crabdata.stats.families import Family, Gaussian, Lognormal
from crabdata.stats.glm.delta import PART_NAMES, DeltaFit
from crabdata.stats.glm.finish import statsmodels_model
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.laplace import LaplaceFit
from crabdata.stats.matrix import Array
from crabdata.stats.results import LaplaceResults, PredictsRecords


def as_statsmodels(fit: Fit | DeltaFit, labels: Any = None) -> Any:
    """`labels` is the index of the pandas table that was fitted. Without one, rows go by their positions."""
    order = np.argsort(fit.frame.rows)
    rows = fit.frame.rows[order] if labels is None else labels[fit.frame.rows[order]]
    response = pd.Series(fit.frame.response.y[order], rows, name=fit.frame.response_name)
    if isinstance(fit, DeltaFit):
        return DeltaModel(fit, response, [as_statsmodels(part, labels) for part in fit.parts]).fit()
    if fit.laplace and (fit.is_marginal or not fit.is_glm):
        return (MixedModel if fit.is_marginal else AdditiveModel)(fit, fit.laplace, response).fit()
    names, to_r = fit.as_in_r
    model, scale = (
        statsmodels_model(fit, _design_as_in_r(fit), order, rows),
        fit.family.scale * fit.error_scale,
    )
    model.data.xnames = names
    results = _GLMResults(model, to_r @ fit.coefficients, to_r @ fit.covariance @ to_r.T / scale, scale)
    results.method, results.fit_history = "newton", {"iteration": 1}
    return GLMResultsWrapper(_described(results, fit))


def _design_as_in_r(fit: Fit) -> Any:
    from_r = scipy.sparse.csr_array(np.linalg.inv(fit.as_in_r[1]))
    return fit.fixed.design.sparse()[np.argsort(fit.frame.rows)] @ from_r


def _link(family: Family) -> Any:
    """A lognormal's results are those of the logarithm, as from R's lm(log(y) ~ ...)."""
    if isinstance(family, Gaussian):
        return links.Identity()
    return {"log": links.Log, "logit": links.Logit, "cloglog": links.CLogLog}[family.link]()


def _described(results: Any, fit: Fit) -> Any:
    results.source, results.records = fit, fit.frame.table[np.argsort(fit.frame.rows)]
    results.link = _link(fit.family)
    results.converged, results.family_parameters = fit.converged, fit.family.parameters()
    results.random_sds, results.effective_df = fit.random_sds, fit.effective_df
    return results


class _GLMResults(GLMResults, PredictsRecords):
    """Counts an estimated shape in the AIC, and predicts from records as well as from a design matrix."""

    def llf_scaled(self, scale: float | None = None) -> float:
        """statsmodels' own takes a gamma's at the Pearson dispersion, which is not its maximum."""
        return self.source.loglik if scale is None else super().llf_scaled(scale)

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
        if isinstance(source.family, Lognormal):
            response = np.log(response).rename(f"log({response.name})")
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
        scale, order = family.scale * fit.error_scale, np.argsort(fit.frame.rows)
        results = _described(LaplaceResults(self, self.estimates, covariance, fit.n_parameters, scale), fit)
        mean = fit.eta if isinstance(family, Gaussian) else family.mean(fit.eta)
        variance = (
            1 / family.expected_weight(fit.eta) if isinstance(family, Gaussian) else family.variance(mean)
        )
        deviance = family.deviance(fit.frame.response.y, fit.eta)
        return results.with_residuals(mean[order], variance[order] / family.scale, deviance[order])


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
        return source.family.most_likely(source.frame.response.y, eta).loglik(source.frame.response, eta)

    def covariance(self) -> Array:
        return (
            self.source.error_scale
            * self.source.information.border_covariance[np.ix_(self.places, self.places)]
        )


class DeltaModel(LikelihoodModel):
    """The fixed coefficients of both parts. The results' `encounter` and `positive` are each part's own."""

    def __init__(self, source: DeltaFit, response: Any, parts: list[Any]) -> None:
        super().__init__(response)
        self.source, self.parts = source, parts
        names, to_r = zip(*(part.as_in_r for part in source.parts), strict=True)
        self.data.param_names = [
            f"{part} {n}" for part, each in zip(PART_NAMES, names, strict=True) for n in each
        ]
        self.to_r = scipy.linalg.block_diag(*to_r)
        self.coefficients = np.concatenate([part.coefficients for part in source.parts])

    def loglike(self, params: Array) -> float:
        """With the dispersion, and the modes of any smooths and random intercepts, held."""
        fit, caught = self.source, self.source.frame.response.y > 0
        change = np.linalg.solve(self.to_r, np.asarray(params)) - self.coefficients
        (encounter, positive), (in_a, in_b) = fit.parts, np.split(change, [len(fit.encounter.coefficients)])
        a = encounter.fixed.design.predict(in_a, encounter.eta)
        own = fit.own_eta(a[caught], positive.fixed.design.predict(in_b, fit.etas[1][caught]))
        kernels = (
            p.family.kernel(p.frame.response.y, eta).sum() for p, eta in ((encounter, a), (positive, own))
        )
        return fit.loglik + sum(kernels) - encounter.kernel - positive.kernel

    def fit(self) -> Any:
        fit, order = self.source, np.argsort(self.source.frame.rows)
        covariance = scipy.linalg.block_diag(*(part.covariance for part in fit.parts))
        if fit.joint:
            first, second = (np.arange(len(part.coefficients)) for part in fit.parts)
            covariance = fit.joint.covariance[
                np.ix_(*[np.r_[first, len(fit.encounter.estimates) + second]] * 2)
            ]
        estimates, covariance = self.to_r @ self.coefficients, self.to_r @ covariance @ self.to_r.T
        results = LaplaceResults(self, estimates, covariance, fit.n_parameters, scale=1.0)
        results.source, results.records, results.converged = fit, fit.frame.table[order], fit.converged
        results.encounter, results.positive = self.parts
        results.family_parameters = fit.positive.family.parameters()
        parts = dict(zip(PART_NAMES, fit.parts, strict=True)).items()
        results.random_sds = {f"{name} {k}": sd for name, part in parts for k, sd in part.random_sds.items()}
        results.effective_df = {
            f"{name} {k}": df for name, part in parts for k, df in part.effective_df.items()
        }
        chance, positive = (
            fit.encounter.family.mean(fit.etas[0]),
            fit.positive.family.weighted(fit.frame.weights),
        )
        amount = fit.positive.family.mean(fit.own_eta(*fit.etas))
        variance = chance * (positive.variance(amount) + (1 - chance) * amount**2)
        return results.with_residuals((chance * amount)[order], variance[order], fit.deviances()[order])
