"""A spatio-temporal index of density: the conventional delta-gamma model of VAST (Thorson et al. 2015).

Density is the chance of an encounter times the mean positive density. On its link scale, each of the two is

    intercept[year] + spatial field[knot] + yearly field[year, knot].

A part's two Matern fields share a range, and all four share one anisotropy. The fields are integrated out
by the Laplace approximation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import special
from scipy.spatial.distance import pdist

from crabdata import progress
from crabdata.stats import newton
from crabdata.stats.families import Binomial, Gamma, Response
from crabdata.stats.laplace import FLAT, Laplace, Point
from crabdata.stats.matrix import Array, Design, Indicators
from crabdata.stats.penalised import Field
from crabdata.stats.spatial.mesh import Mesh

Likelihoods = Binomial | Gamma

_ANISOTROPY = [(0.0, -2.5, 2.5)] * 2
_OWN_PARAMETERS = ("range_km", "spatial_sd", "yearly_sd", "cv")
_LOG_SD = (np.log(0.5), np.log(1e-3), np.log(30))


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


class _Matern:
    """The precision of a part's fields. It is a class because a closure cannot be pickled."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.inverse_correlation = mesh, lru_cache(maxsize=32)(self._inverse_correlation)

    def __reduce__(self) -> tuple[type, tuple[Mesh]]:
        return _Matern, (self.mesh,)

    def _inverse_correlation(self, log_stretch: float, shear: float, log_range: float) -> Array:
        return np.linalg.inv(self.mesh.correlation(np.exp(log_range), log_stretch, shear))

    def precision(self, sd: int, prior: Array) -> Array:
        return self.inverse_correlation(*prior[:3]) * np.exp(-2 * prior[sd])


class Part:
    """One part of the model. Its parameters are its intercepts, the anisotropy, its range and SDs, any CV."""

    def __init__(
        self, name: str, family: Likelihoods, y: Array, year: Array, knot: Array, mesh: Mesh
    ) -> None:
        self.name, self.family, self.n_knots = name, family, len(mesh.knots_km)
        self.years, year = np.unique(year, return_inverse=True)
        n_years, apart, matern = len(self.years), pdist(mesh.knots_km), _Matern(mesh)

        def field(name: str, columns: Array, copies: int, sd: int) -> Field:
            block = Indicators(columns, copies * self.n_knots)
            return Field(name, block, partial(matern.precision, sd), copies)

        fields = [field("spatial", knot, 1, 3), field("yearly", year * self.n_knots + knot, n_years, 4)]
        log_range = tuple(np.log([apart.max() / 3, np.quantile(apart, 0.01) / 2, apart.max() * 5]))
        means = np.bincount(year, y) / np.bincount(year)
        self.laplace: Laplace[Likelihoods] = Laplace(
            Response(y),
            family,
            Design([Indicators(year, n_years)]),
            np.zeros(len(y)),
            fields,
            [*_ANISOTROPY, log_range, _LOG_SD, _LOG_SD],
            special.logit(means) if isinstance(family, Binomial) else np.log(means),
        )

    def eta(self, point: Point[Likelihoods]) -> Array:
        """By year and knot, at the fields' mode."""
        return point.x[: len(self.years), None] + self._fields(point.mode.coefficients)

    def _fields(self, effects: Array) -> Array:
        return effects[: self.n_knots] + effects[self.n_knots :].reshape(-1, self.n_knots)

    def corrected_mean(self, point: Point[Likelihoods]) -> Array:
        """The mean's expectation over the fields, given the data.

        Two things move it from its value at the mode: the fields' spread, and their skew, which shifts their
        mean. To first order this is the epsilon method of Thorson and Kristensen (2016), and it stays positive.
        """
        model, curvature, y = self.laplace.model, point.curvature, self.laplace.response.y
        skew = model.eta_variances(curvature) * point.family.weight_slope(y, point.mode.eta) / 2
        shift = -curvature.solve(model.design.sums(skew))
        return self.family.expected_mean(self.eta(point) + self._fields(shift), self.eta_variance(point))

    def eta_variance(self, point: Point[Likelihoods]) -> Array:
        """By year and knot, given the parameters."""
        curvature = point.curvature
        cross = curvature.cross_covariance.reshape(-1, self.n_knots, self.n_knots)
        return (curvature.border_covariance + 2 * cross + curvature.block_covariances).diagonal(0, 1, 2)

    def spread(self, x: Array, amounts: Array) -> tuple[Array, Array]:
        """For each year's total of `amounts`: its variance from the fields, and its slopes in x."""
        point = self.laplace.at(x)
        eta, n_years = self.eta(point), len(self.years)
        slopes = amounts * self.family.log_mean_slope(eta)
        in_effects = np.hstack([slopes, (np.eye(n_years)[:, :, None] * slopes).reshape(n_years, -1)]).T
        variances = np.sum(in_effects * point.curvature.solve(in_effects), axis=0)
        # The mode moves with the parameters, so the slopes are taken with the mode found anew.
        moved = (self.eta(self.laplace.at(x + step)) for step in newton.DIFFERENCE * np.eye(len(x)))
        in_x = [np.sum(slopes * (each - eta), axis=1) / newton.DIFFERENCE for each in moved]
        return variances, np.transpose(in_x)

    def parameters(self, x: Array) -> dict[str, float]:
        values = np.exp(x[len(self.years) + len(_ANISOTROPY) :]).tolist()
        return {f"{self.name}_{name}": value for name, value in zip(_OWN_PARAMETERS, values, strict=False)}


class DeltaModel:
    """The parts' likelihoods multiply. Their parameters are laid out as the anisotropy, then each's own."""

    def __init__(self, parts: Sequence[Part], n_years: int = 0) -> None:
        """`n_years` counts any last years in which nothing was caught, which neither part holds."""
        self.n_years = max(n_years, *(part.years[-1] + 1 for part in parts))
        self.parts, self.places, size = parts, [], len(_ANISOTROPY)
        for part in parts:
            own = size + np.arange(len(part.laplace.start) - len(_ANISOTROPY))
            self.places.append(np.insert(own, len(part.years), np.arange(len(_ANISOTROPY))))
            size += len(own)
        self.start, self.lower, self.upper = limits = np.zeros((3, size))
        for part, place in zip(parts, self.places, strict=True):
            limits[:, place] = part.laplace.start, part.laplace.lower, part.laplace.upper

    def names(self, years: Array) -> list[str]:
        names = ["log stretch", "shear"]
        for part in self.parts:
            own = [*years[part.years], *(f"log {name}" for name in part.parameters(part.laplace.start))]
            names += [f"{part.name} {name}".replace(f"{part.name}_", "") for name in own]
        return names

    def means(self, x: Array) -> tuple[Array, Array]:
        """By year and knot, at the fields' mode: the chance of a catch, and its mean density."""
        means = {name: np.zeros((self.n_years, self.parts[0].n_knots)) for name in ("encounter", "positive")}
        means["encounter"][self.parts[0].years] = 1
        for part, place in zip(self.parts, self.places, strict=True):
            means[part.name][part.years] = part.family.mean(part.eta(part.laplace.at(x[place])))
        return means["encounter"], means["positive"]

    def objective(self, x: Array) -> tuple[float, Array]:
        total, gradient = 0.0, np.zeros(len(x))
        for part, place in zip(self.parts, self.places, strict=True):
            value, slopes = part.laplace.objective(x[place])
            total += value
            gradient[place] += slopes
        return total, gradient

    def hessian(self, x: Array, exact: bool = False) -> Array:
        hessian = np.zeros((len(x), len(x)))
        for part, place in zip(self.parts, self.places, strict=True):
            gradient = part.laplace.objective(x[place])[1]
            hessian[np.ix_(place, place)] += part.laplace.hessian(x[place], gradient, exact)
        return hessian

    def covariance(self, x: Array) -> Array:
        """A parameter at its limit, or a direction in which the likelihood is flat, is taken as known."""
        inside = (x > self.lower) & (x < self.upper)
        curvatures, directions = np.linalg.eigh(self.hessian(x, exact=True)[np.ix_(inside, inside)])
        root = np.eye(len(x))[:, inside] @ directions[:, curvatures > FLAT]
        return root / curvatures[curvatures > FLAT] @ root.T


def spatial_index(density: Array, year: Array, knot: Array, mesh: Mesh) -> SpatialIndex:
    return fitted_index(delta_model(density, year, knot, mesh), mesh)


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


def fitted_index(model: DeltaModel, mesh: Mesh) -> SpatialIndex:
    with progress.task("Fitting the spatio-temporal model") as advance:

        def hessian(x: Array, gradient: Array) -> Array:
            advance(f"gradient {np.abs(gradient).max():.1e}")
            return model.hessian(x)

        x, converged = newton.minimise(model.objective, hessian, model.start, model.lower, model.upper)
    with progress.task("Standard errors"):
        return _index(model, x, mesh.knot_areas_km2, converged)


def _index(model: DeltaModel, x: Array, areas_km2: Array, converged: bool) -> SpatialIndex:
    encounter, positive = model.means(x)
    at_mode, corrected = encounter * positive, {"encounter": encounter, "positive": positive}
    parameters = {"objective": model.objective(x)[0], "log_stretch": float(x[0]), "shear": float(x[1])}
    for part, place in zip(model.parts, model.places, strict=True):
        corrected[part.name][part.years] = part.corrected_mean(part.laplace.at(x[place]))
        parameters |= part.parameters(x[place])
    amounts, variance, slopes = at_mode * areas_km2, np.zeros(len(at_mode)), np.zeros((len(at_mode), len(x)))
    for part, place in zip(model.parts, model.places, strict=True):
        from_fields, in_x = part.spread(x[place], amounts[part.years])
        variance[part.years] += from_fields
        slopes[np.ix_(part.years, place)] += in_x
    covariance = model.covariance(x)
    variance += np.sum(slopes @ covariance * slopes, axis=1)
    density = corrected["encounter"] * corrected["positive"]
    return SpatialIndex(
        density @ areas_km2,
        np.sqrt(variance),
        amounts.sum(axis=1),
        corrected["encounter"],
        density,
        parameters,
        converged,
        x,
        covariance,
    )
