"""The delta-gamma model as a statsmodels model. Making an index does not need it, and so does not load it."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from statsmodels.base.model import LikelihoodModel

from crabdata.errors import InputError, listed
from crabdata.stats.formula.columns import as_polars, numbers, require_columns
from crabdata.stats.formula.syntax import Variable
from crabdata.stats.matrix import Array
from crabdata.stats.results import LaplaceResults
from crabdata.stats.spatial.delta_gamma import chance_and_amount, delta_model, fitted_index
from crabdata.stats.spatial.mesh import Mesh
from crabdata.stats.spatial.totals import Prediction


class SpatialModel(LikelihoodModel):
    """`samples` has the columns year, east_km, north_km and density, which is per km2."""

    def __init__(self, samples: Any, mesh: Mesh) -> None:
        self.records, self.mesh = as_polars(samples), mesh
        require_columns(self.records, ["year", "density"])
        self.years = np.unique(self.records["year"].to_numpy())
        density, labels = numbers(self.records, Variable("density")), getattr(samples, "index", None)
        if (density < 0).any() or not density.any():
            raise InputError("density must be positive in some samples, and negative in none.")
        super().__init__(pd.Series(density, labels, name="density"))
        self.delta = delta_model(density, *self._cells(self.records), mesh)
        self.data.param_names = self.delta.names(self.years)

    def _cells(self, table: pl.DataFrame) -> tuple[Array, Array]:
        """Each row's year and knot, counted from 0."""
        require_columns(table, ["year", "east_km", "north_km"])
        year, east, north = (numbers(table, Variable(name)) for name in ("year", "east_km", "north_km"))
        if unseen := [f"{each:g}" for each in np.setdiff1d(year, self.years)]:
            raise InputError(
                f"The model was fitted without year {listed(unseen)}, so it cannot predict there."
            )
        return np.searchsorted(self.years, year), self.mesh.knot_of(np.column_stack([east, north]))

    def loglike(self, params: Array) -> float:
        return -self.delta.objective(np.asarray(params))[0]

    def score(self, params: Array) -> Array:
        return -self.delta.objective(np.asarray(params))[1]

    def fit(self) -> Any:
        """The results' `index` holds the yearly totals."""
        self.found = self.delta.fit()
        self.index = index = fitted_index(self.delta, self.found, self.mesh)
        results = LaplaceResults(self, index.x, index.covariance, len(index.x), scale=1.0)
        results.source, results.records = self, self.records
        results.index, results.converged = index, index.converged
        y, cv = self.endog, index.parameters["positive_cv"]
        chance, positive = chance_and_amount([part.mean for part in self._predicted(self.records).parts])
        variance = chance * positive**2 * (1 + cv**2 - chance)
        ratio = np.divide(y, positive, out=np.ones(len(y)), where=y > 0)
        # The gamma's deviance is divided by its dispersion, so that it can be added to the Bernoulli's.
        deviance = 2 * (ratio - 1 - np.log(ratio)) / cv**2 - 2 * np.log(np.where(y > 0, chance, 1 - chance))
        return results.with_residuals(chance * positive, variance, deviance)

    def _predicted(self, table: pl.DataFrame) -> Prediction:
        return self.delta.predicted(self.found, *self._cells(table))

    def linear(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        """At the fields' mode, and so without the bias correction of the totals."""
        if not random_effects:
            raise InputError("A spatial model cannot predict without its fields.")
        with np.errstate(divide="ignore"):
            return np.log(self._predicted(table).mean)

    def linear_variance(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        predicted = self._predicted(table)
        return predicted.variance() / np.maximum(predicted.mean**2, 1e-300)
