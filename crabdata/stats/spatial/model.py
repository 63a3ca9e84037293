"""The delta-gamma model as a statsmodels model. Making an index does not need it, and so does not load it."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from statsmodels.base.model import LikelihoodModel

from crabdata.errors import InputError, listed
from crabdata.stats import newton
from crabdata.stats.formula.frame import as_polars, numbers, require_columns
from crabdata.stats.formula.parser import Variable
from crabdata.stats.matrix import Array
from crabdata.stats.results import LaplaceResults
from crabdata.stats.spatial.delta_gamma import delta_model, fitted_index
from crabdata.stats.spatial.mesh import Mesh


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
        self.index = index = fitted_index(self.delta, self.mesh)
        results = LaplaceResults(self, index.x, index.covariance, len(index.x), scale=1.0)
        results.source, results.records = self, self.records
        results.index, results.converged = index, index.converged
        cells, y, cv = self._cells(self.records), self.endog, index.parameters["positive_cv"]
        chance, positive = (each[cells] for each in self.delta.means(index.x))
        variance = chance * positive**2 * (1 + cv**2 - chance)
        ratio = np.divide(y, positive, out=np.ones(len(y)), where=y > 0)
        # The gamma's deviance is divided by its dispersion, so that it can be added to the Bernoulli's.
        deviance = 2 * (ratio - 1 - np.log(ratio)) / cv**2 - 2 * np.log(np.where(y > 0, chance, 1 - chance))
        return results.with_residuals(chance * positive, variance, deviance)

    def log_mean(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        """At the fields' mode, and so without the bias correction of the totals."""
        if not random_effects:
            raise InputError("A spatial model cannot predict without its fields.")
        with np.errstate(divide="ignore"):
            return np.log(np.multiply(*self.delta.means(self.index.x)))[self._cells(table)]

    def log_mean_variance(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        def log_density(x: Array) -> Array:
            return np.log(np.maximum(np.multiply(*self.delta.means(x)), 1e-300))

        variance = newton.delta_variance(log_density, self.index.x, self.index.covariance)
        for part, place in zip(self.delta.parts, self.delta.places, strict=True):
            point = part.laplace.at(self.index.x[place])
            variance[part.years] += part.family.log_mean_slope(part.eta(point)) ** 2 * part.eta_variance(
                point
            )
        return variance[self._cells(table)]
