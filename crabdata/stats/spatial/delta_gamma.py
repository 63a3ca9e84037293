"""A spatio-temporal index of density: the conventional delta-gamma model of VAST (Thorson et al. 2015).

Density is the chance of an encounter times the mean positive density. On its link scale, each of the two is

    intercept[year] + spatial field[knot] + yearly field[year, knot].

A part's two Matern fields share a range, and all four share one anisotropy. The fields are integrated out
by the Laplace approximation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crabdata.stats.families import Binomial, Family, Gamma, Response
from crabdata.stats.glm.fixed import NO_CATCH
from crabdata.stats.joint import Joint, JointFit
from crabdata.stats.laplace import Laplace
from crabdata.stats.matrix import Array, Design, Indicators
from crabdata.stats.spatial.fields import ANISOTROPY, Fields, ellipse_of
from crabdata.stats.spatial.mesh import Mesh
from crabdata.stats.spatial.totals import Prediction, Rows, totals_over


@dataclass(frozen=True, eq=False)
class SpatialIndex:
    total: Array
    """By year: density times area, summed over the knots and bias-corrected."""
    se: Array
    uncorrected: Array
    encounter: Array
    """By year and knot, as is `density`. Both are bias-corrected."""
    density: Array
    parameters: dict[str, float]
    converged: bool
    x: Array
    """The parameters as they were estimated, laid out by `DeltaModel`."""
    covariance: Array
    model: "DeltaModel"
    gradient: Array
    """Of minus the log-likelihood, in `x`."""
    fitted_chance: Array
    """By year and knot, at the fields' mode, as is `fitted_amount`. Residuals are from these."""
    fitted_amount: Array


class Part:
    """One part of the model. Its parameters are its intercepts, the anisotropy, its range and SDs, any CV."""

    def __init__(self, name: str, family: Family, y: Array, year: Array, knot: Array, mesh: Mesh) -> None:
        self.name, self.mesh = name, mesh
        self.years, year = np.unique(year, return_inverse=True)
        self.fields = fields = Fields(mesh, self.years, anisotropy=True, most_shear=2.5)
        self.laplace = Laplace(
            Response(y),
            family,
            Design([Indicators(year, len(self.years))]),
            np.zeros(len(y)),
            fields.effects(Indicators(knot, mesh.size), year, np.arange(len(fields.limits))),
            list(fields.limits.values()),
            family.start_eta(np.bincount(year, y) / np.bincount(year)),
        )

    def rows(self, year: Array, knot: Array) -> Rows:
        """In a year that the part does not hold, a catch is certain, or else there is nothing to catch."""
        is_held = np.isin(year, self.years)
        offset = np.where(is_held, 0, NO_CATCH if self.name == "positive" else -NO_CATCH)
        year = np.searchsorted(self.years, year) * is_held
        effects = self.fields.blocks(Indicators(knot, self.mesh.size), year)
        return Rows(Design([Indicators(year, len(self.years))]), effects, offset)

    @property
    def own_names(self) -> list[str]:
        """Of the parameters after the intercepts and the anisotropy."""
        return [*self.fields.limits, *self.laplace.family.free_names()][len(ANISOTROPY) :]


class DeltaModel(Joint):
    """The positive part, then any encounter part."""

    def __init__(self, parts: Sequence[Part], n_years: int = 0) -> None:
        """`n_years` counts any last years in which nothing was caught, which neither part holds."""
        super().__init__([part.laplace for part in parts], n_shared=len(ANISOTROPY))
        self.parts, self.n_years = parts, max(n_years, *(part.years[-1] + 1 for part in parts))

    def fit(self, by_secants: bool = False) -> JointFit:
        """With few knots Newton's steps cost no more, and secants can stop at a lesser maximum of short range."""
        return super().fit(by_secants)

    def names(self, years: Array) -> list[str]:
        own = (f"{p.name} {name}" for p in self.parts for name in (*years[p.years], *p.own_names))
        return [*ANISOTROPY, *own]

    def predicted(self, fit: JointFit, year: Array, knot: Array) -> Prediction:
        return Prediction(fit, [part.rows(year, knot) for part in self.parts])


def chance_and_amount(means: Sequence[Array]) -> tuple[Array, Array]:
    """From the means of the model's one or two parts."""
    return (means[0] > 0) * (means[1] if len(means) > 1 else 1.0), means[0]


def spatial_index(density: Array, year: Array, knot: Array, mesh: Mesh) -> SpatialIndex:
    model = delta_model(density, year, knot, mesh)
    return fitted_index(model, model.fit(), mesh)


def delta_model(density: Array, year: Array, knot: Array, mesh: Mesh) -> DeltaModel:
    """For densities per km2. `year` counts from 0, and each part needs at least two years, or none.

    A year in which every sample, or none, has a catch has no finite intercept. Its chance is 1 or 0.
    """
    caught = density > 0
    share = np.bincount(year, caught) / np.bincount(year)
    parts = [Part("positive", Gamma(), density[caught], year[caught], knot[caught], mesh)]
    if (mixed := ((share > 0) & (share < 1))[year]).any():
        parts.append(Part("encounter", Binomial(), caught[mixed] * 1.0, year[mixed], knot[mixed], mesh))
    return DeltaModel(parts, len(share))


def fitted_index(model: DeltaModel, fit: JointFit, mesh: Mesh) -> SpatialIndex:
    areas_km2, knots = mesh.knot_areas_km2, np.arange(mesh.size)
    years = [model.predicted(fit, np.full(mesh.size, year), knots) for year in range(model.n_years)]
    totals = totals_over(fit, ((each, areas_km2) for each in years))
    corrected = [chance_and_amount([part.expected_mean for part in each.parts]) for each in years]
    encounter, positive = np.swapaxes(corrected, 0, 1)
    at_mode = [chance_and_amount([part.mean for part in each.parts]) for each in years]
    parameters = {"objective": -fit.loglik, "log_stretch": float(fit.x[0]), "shear": float(fit.x[1])}
    parameters |= ellipse_of(*fit.x[: len(ANISOTROPY)])
    for part, point in zip(model.parts, fit.points, strict=True):
        values = np.exp(point.x[-len(part.own_names) :]).tolist()
        names = (f"{part.name}_{name.removeprefix('log ')}" for name in part.own_names)
        parameters |= dict(zip(names, values, strict=True))
    return SpatialIndex(
        encounter * positive @ areas_km2,
        np.sqrt(np.diag(totals.covariance)),
        totals.uncorrected,
        encounter,
        encounter * positive,
        parameters,
        fit.converged,
        fit.x,
        fit.covariance,
        model,
        fit.gradient,
        *np.swapaxes(at_mode, 0, 1),
    )
