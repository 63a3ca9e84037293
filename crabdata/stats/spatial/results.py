"""A model with fields as a statsmodels model. Making an index does not need it, and so does not load it."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from statsmodels.base.model import LikelihoodModel
from statsmodels.genmod.families import links

from crabdata.errors import InputError
from crabdata.stats.glm.delta import DeltaFit
from crabdata.stats.matrix import Array
from crabdata.stats.results import LaplaceResults
from crabdata.stats.spatial.evidence import as_plain
from crabdata.stats.spatial.regression import FieldFit

_LINKS = {"log": links.Log, "logit": links.Logit, "identity": links.Identity}


class FieldModel(LikelihoodModel):
    """The marginal likelihood of the fixed coefficients, the fields' parameters, the log SDs and the shape.

    Its predictions are of the catch, at the fields' mode, and so without the bias correction of the totals.
    """

    def __init__(self, source: FieldFit, labels: Any = None) -> None:
        frame = source.frame
        self.source, self.order = source, np.argsort(frame.rows)
        rows = frame.rows[self.order] if labels is None else labels[frame.rows[self.order]]
        super().__init__(pd.Series(frame.response.y[self.order], rows, name=frame.formula.response))
        self.link = _LINKS[source.families[-1].link]()
        names, self.to_r = np.array(source.names, object), np.eye(len(source.names))
        for part, (predictor, place) in zip(source.parts, source.places.items(), strict=True):
            own, self.to_r[np.ix_(place.coefficients, place.coefficients)] = part.as_in_r
            names[place.coefficients] = predictor.named(own)
        self.data.param_names = names.tolist()

    def _objective(self, params: Array) -> tuple[float, Array]:
        return self.source.found.joint.objective(np.linalg.solve(self.to_r, np.asarray(params)))

    def loglike(self, params: Array) -> float:
        return -self._objective(params)[0]

    def score(self, params: Array) -> Array:
        return -np.linalg.solve(self.to_r.T, self._objective(params)[1])

    def hessian(self, params: Array) -> Array:
        from_r = np.linalg.inv(self.to_r)
        return -from_r.T @ self.source.found.joint.hessian(from_r @ np.asarray(params), exact=True) @ from_r

    def fit(self) -> Any:
        """The results at the optimum, which is already known."""
        fit, plain, found = self.source, as_plain(self.source), self.source.found
        scale = 1.0 if isinstance(plain, DeltaFit) else plain.family.scale
        covariance = self.to_r @ found.covariance @ self.to_r.T
        results = LaplaceResults(self, self.to_r @ found.x, covariance, fit.n_parameters, scale)
        results.source, results.records, results.link = self, fit.frame.table[self.order], self.link
        results.converged, results.family_parameters = fit.converged, fit.families[-1].parameters()
        results.field_parameters, results.random_sds, results.effective_df = {}, {}, {}
        for each, part in zip(fit.predictors, fit.parts, strict=True):
            own = each.fields.parameters(found.x[fit.field_places(each)])
            results.field_parameters |= zip(each.named(list(own)), own.values(), strict=True)
            results.random_sds |= zip(
                each.named(list(part.random_sds)), part.random_sds.values(), strict=True
            )
            results.effective_df |= zip(
                each.named(list(part.effective_df)), part.effective_df.values(), strict=True
            )
        means = [f.mean(eta) for f, eta in zip(fit.families, fit.etas(fit.frame.table), strict=True)]
        variance = fit.families[-1].weighted(fit.frame.weights).variance(means[-1]) / scale
        if isinstance(plain, DeltaFit):
            variance, deviance = means[0] * (variance + (1 - means[0]) * means[1] ** 2), plain.deviances()
        else:
            deviance = plain.family.deviance(fit.frame.response.y, plain.eta)
        return results.with_residuals(
            *(each[self.order] for each in (np.prod(means, axis=0), variance, deviance))
        )

    def linear(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        """Without `random_effects`, the random intercepts are left out. The fields stay."""
        if random_effects:
            self._require_levels(table)
        mean = self.source.predict(table, random_effects)
        return (
            np.where(mean == 0, -np.inf, self.link(mean))
            if isinstance(self.link, links.Log)
            else self.link(mean)
        )

    def linear_variance(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        predicted = self.source.predicted(table, random_effects)
        return predicted.variance() * self.link.deriv(predicted.mean) ** 2

    def _require_levels(self, table: pl.DataFrame) -> None:
        for term in self.source.frame.terms:
            if (
                term.term.random
                and set(term.term.columns) <= set(table.columns)
                and not term.knows(table).all()
            ):
                raise InputError(
                    f"The model was fitted without some of these levels of {term.label}, so it cannot predict "
                    "there. Ask for random_effects=False."
                )
