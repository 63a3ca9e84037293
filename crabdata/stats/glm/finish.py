"""Finishes a GLM in statsmodels, from the sparse fitter's optimum, so that two fitters stand behind it.

They share the columns and the family's shape. The link, variance, score, information and step are statsmodels'.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy
from statsmodels.base.model import LikelihoodModel
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from crabdata.stats import families as ours
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.fixed import NO_CATCH
from crabdata.stats.glm.indices import LARGEST_SE
from crabdata.stats.matrix import Array

AGREEMENT = 1e-3
"""The most by which a coefficient, or its standard error, may differ, as a share of that error."""
LEAST_ETA = -200
MAX_STEPS = 10
ROWS_AT_ONCE = 20_000


class Log(families.links.Log):
    """statsmodels' own clips a mean at 2e-16, which gives a Tweedie's levels without catch a huge weight."""

    def inverse(self, z: Array) -> Array:
        return np.exp(np.maximum(z, LEAST_ETA))

    def deriv(self, p: Array) -> Array:
        return 1 / p

    def deriv2(self, p: Array) -> Array:
        return -1 / p**2


class Tweedie(families.Tweedie):
    def loglike_obs(self, endog: Array, mu: Array, var_weights: Any = 1.0, scale: float = 1.0) -> Array:
        """statsmodels' own is slow, and overflows at a power near 1. Newton's steps do not use it."""
        if np.any(var_weights != 1):
            return ours.Tweedie(self.var_power, scale, weights=var_weights).log_density(endog, _log_mean(mu))
        family, (values, rows) = ours.Tweedie(self.var_power, scale), np.unique(endog, return_inverse=True)
        return family.kernel(endog, _log_mean(mu)) + family.constant(values)[rows]

    def _resid_dev(self, endog: Array, mu: Array) -> Array:
        return ours.Tweedie(self.var_power).deviance(endog, _log_mean(mu))


def _log_mean(mean: Array) -> Array:
    return np.where(mean > np.exp(LEAST_ETA + 1), np.log(mean), NO_CATCH)


class Lognormal(families.Gaussian):
    """For the logarithm of a response, with the likelihood of the response itself."""

    def loglike_obs(self, endog: Array, mu: Array, var_weights: Any = 1.0, scale: float = 1.0) -> Array:
        return super().loglike_obs(endog, mu, var_weights, scale) - endog


def statsmodels_family(family: ours.Family) -> Any:
    match family:
        case ours.NegativeBinomial():
            return families.NegativeBinomial(Log(), alpha=1 / family.theta)
        case ours.Tweedie():
            return Tweedie(Log(), var_power=family.power)
        case ours.Binomial():
            return families.Binomial(families.links.CLogLog() if family.link == "cloglog" else None)
        case ours.Gaussian():
            return Lognormal() if isinstance(family, ours.Lognormal) else families.Gaussian()
    return {ours.Poisson: families.Poisson, ours.Gamma: families.Gamma}[type(family)](Log())


def statsmodels_model(fit: Fit, design: Any, rows: Array, labels: Any = None) -> "SparseGLM":
    """Of some of the fit's rows. It estimates a dispersion itself, if that is all that the family has."""
    family, y, name = fit.family, fit.frame.response.y[rows], fit.frame.response_name
    if isinstance(family, ours.Lognormal):
        y, name = np.log(y), f"log({name})"
    weights = {} if family.weights is None else {"var_weights": family.weights[rows]}
    offset = fit.fixed.offset[rows]
    if isinstance(family, ours.Binomial):
        offset = np.where(
            fit.fixed.live[rows], offset, offset.clip(-30, 30)
        )  # A chance of exactly 1 has no variance.
    response = y if labels is None else pd.Series(y, labels, name=name)
    model = SparseGLM(response, design, statsmodels_family(family), offset=offset, **weights)
    model.scaletype = "X2" if family.has_dispersion else family.scale
    return model


class SparseGLM(GLM):
    """statsmodels' GLM on a sparse design of full rank. A dense one takes a gigabyte for a million pots."""

    def __init__(self, endog: Any, exog: Any, family: Any, **options: Any) -> None:
        self.design = scipy.sparse.csr_array(exog)
        self._latest: tuple[Array, Array] | None = None
        super().__init__(endog, None, family, **options)
        del self.exog  # Uncovers the property below.
        self.k_constant, self.data.xnames = 1, [f"x{i}" for i in range(self.design.shape[1])]

    @cached_property
    def exog(self) -> Array:
        """For the methods that need the dense design, such as `fit` and `get_influence`."""
        return self.design.toarray()

    def initialize(self) -> None:
        """statsmodels would find the rank by an SVD, which takes longer than the fit."""
        self.wnobs, rank = self.design.shape
        self.df_model, self.df_resid = rank - 1, self.wnobs - rank

    def predict(self, params: Array, exog: Any = None, *args: Any, **options: Any) -> Array:
        if exog is not None or args or options:
            return super().predict(params, exog, *args, **options)
        return self.family.fitted(self.design @ np.asarray(params) + self._offset_exposure)

    def loglike(self, params: Array, scale: float | None = None) -> float:
        mean = self.predict(params)
        return self.loglike_mu(mean, scale or self.estimate_scale(mean))

    def score(self, params: Array, scale: float | None = None) -> Array:
        return self.score_factor(params, scale) @ self.design

    def hessian(self, params: Array, scale: float | None = None, observed: bool | None = None) -> Array:
        """By default from the expected information, on which R's standard errors rest."""
        weight = self.hessian_factor(params, scale, observed=bool(observed))
        # Newton's method asks again after its last step, which from the optimum moves nothing.
        if self._latest is None or not np.allclose(weight, self._latest[0], rtol=1e-7, atol=0):
            self._latest = weight, _weighted_product(self.design, weight)
        return -self._latest[1]


def _weighted_product(design: Any, weight: Array) -> Array:
    """X'WX, by SciPy and not by the sparse fitter's own sums."""
    product = np.zeros((design.shape[1],) * 2)
    for first in range(0, len(weight), ROWS_AT_ONCE):
        rows = design[first : first + ROWS_AT_ONCE]
        columns = rows.T.tocsr()
        columns.data *= weight[first:][columns.indices]
        product += (columns @ rows).toarray()
    return product


def finished(fit: Fit) -> Fit:
    """A converged `fit` with statsmodels' estimates and covariance. It stays converged only if the two agree."""
    y, design, live = fit.frame.response.y, fit.fixed.design.sparse(), fit.fixed.live
    # No mean that a float can hold is small enough to give a Tweedie's levels without catch no weight.
    model = statsmodels_model(fit, design if live.all() else design[live], live)
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        results = _optimum(model, fit.coefficients)
        if np.isfinite([results.params, results.bse]).all():
            agree, eta = _agree(fit, results), design @ results.params + fit.fixed.offset
            return replace(
                fit,
                coefficients=results.params,
                eta=eta,
                kernel=float(fit.family.kernel(y, eta).sum()),
                statsmodels_covariance=results.cov_params(),
                converged=agree,
                fitters_disagree=not agree,
            )
    return replace(fit, converged=False, fitters_disagree=True)


def _optimum(model: SparseGLM, start: Array) -> Any:
    """Steps until one is small beside the errors, as the first should be.

    statsmodels' own test is of absolute change, which a coefficient on its way to minus infinity never passes.
    """
    for _ in range(MAX_STEPS):
        # GLM.fit would make the design dense before it called this.
        results = LikelihoodModel.fit(
            model, start, "newton", maxiter=1, ridge_factor=0, disp=False, warn_convergence=False
        )
        if not (np.abs(results.params - start) > AGREEMENT * results.bse).any():
            break
        start = results.params
    return results


def _agree(fit: Fit, results: Any) -> bool:
    se = np.sqrt(np.diag(fit.covariance))
    # The error of a coefficient with no finite value grows with every step, so it cannot be compared.
    errors_differ = (np.abs(results.bse - se) > AGREEMENT * se) & (se < LARGEST_SE)
    return bool(
        (np.abs(results.params - fit.coefficients) <= AGREEMENT * se).all() and not errors_differ.any()
    )
