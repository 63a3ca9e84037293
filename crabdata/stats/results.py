"""What every statsmodels result here shares: predictions from tables of records, with their errors."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from statsmodels.base.model import (
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
    LikelihoodResultsWrapper,
)
from statsmodels.genmod.families.links import Log
from statsmodels.genmod.generalized_linear_model import PredictionResultsMean
from statsmodels.regression.linear_model import PredictionResults

from crabdata.errors import InputError
from crabdata.stats.formula.columns import as_polars


class PredictsRecords(LikelihoodModelResults):
    """`source` gives `linear` and `linear_variance` for a table; `records` are the rows fitted."""

    source: Any
    link: Any = Log()
    records: pl.DataFrame

    def _rows(self, exog: Any, which: str) -> tuple[pl.DataFrame, Any]:
        """The records to predict for, and their labels if they have any."""
        if which not in ("mean", "linear"):
            raise InputError(f'which must be "mean", or "linear" for the link\'s scale, but is {which!r}.')
        if exog is None:
            return self.records, self.model.data.row_labels
        return as_polars(exog), exog.index if isinstance(exog, pd.DataFrame) else None

    def predict(self, exog: Any = None, random_effects: bool = True, which: str = "mean") -> Any:
        """The expected catch for a table of records, or for the rows fitted."""
        table, labels = self._rows(exog, which)
        eta = self.source.linear(table, random_effects)
        values = eta if which == "linear" else self.link.inverse(eta)
        return values if labels is None else pd.Series(values, labels)

    def get_prediction(self, exog: Any = None, random_effects: bool = True, which: str = "mean") -> Any:
        """The same, with standard errors, and limits that are found on the link's scale."""
        table, labels = self._rows(exog, which)
        eta = self.source.linear(table, random_effects)
        # A level that caught nothing has a mean of zero, and no standard error.
        variance = np.where(np.isfinite(eta), self.source.linear_variance(table, random_effects), np.nan)
        linear = PredictionResults(eta, variance, self.scale, dist="norm", row_labels=labels)
        if which == "linear":
            return linear
        with np.errstate(invalid="ignore"):
            mean, variance = self.link.inverse(eta), self.link.inverse_deriv(eta) ** 2 * variance
        return PredictionResultsMean(
            mean, variance, self.scale, row_labels=labels, linpred=linear, link=self.link
        )


class LaplaceResults(PredictsRecords):
    """Of a mixed, additive or spatial model. Its fitted values and residuals are given the effects' modes."""

    def __init__(self, model: Any, params: Any, covariance: Any, n_parameters: float, scale: float) -> None:
        super().__init__(model, params, covariance / scale, scale, use_t=False)
        self.nobs = len(model.endog)
        self.df_model, self.df_resid = n_parameters - 1, self.nobs - n_parameters
        self.aic = -2 * self.llf + 2 * n_parameters
        self.bic = -2 * self.llf + np.log(self.nobs) * n_parameters

    def with_residuals(self, mean: Any, variance: Any, deviance: Any) -> Any:
        """As in statsmodels' GLM and in R, each row's variance and deviance are free of the scale."""
        labels = self.model.data.row_labels
        self.fittedvalues = pd.Series(mean, labels)
        self.resid_response = pd.Series(self.model.endog - mean, labels)
        self.resid_pearson = self.resid_response / np.sqrt(np.maximum(variance, 1e-300))
        self.resid_deviance = np.sign(self.resid_response) * np.sqrt(deviance)
        self.deviance, self.pearson_chi2 = float(deviance.sum()), float(np.sum(self.resid_pearson**2))
        return LikelihoodResultsWrapper(self)

    def summary(self, alpha: float = 0.05, **options: Any) -> Any:
        options.setdefault("xname", self.model.data.param_names)
        return GenericLikelihoodModelResults.summary(self, alpha=alpha, **options)
