"""Where a spatial field lives: knots among the samples, the area around them, and its Matern correlation."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special
from scipy.cluster.vq import kmeans
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from crabdata.stats.matrix import Array
from crabdata.stats.spatial.fields import metric_of

EARTH_RADIUS_KM = 6371.0
GRID_CELLS = 40_000
"""About this many cells cover the box around the samples."""

# Keeps the correlation matrix invertible when the range is far longer than the distance between knots.
_NUGGET = 1e-7


@dataclass(frozen=True, eq=False)
class Projection:
    """Lambert's equal-area projection about the samples' centre. It has no seam at the date line."""

    axes: Array
    """Unit vectors east, north and up at that centre."""

    @classmethod
    def around(cls, latitude: Array, longitude: Array) -> Self:
        up = _unit_vectors(latitude, longitude).mean(axis=0)
        east = np.cross([0, 0, 1], up)
        axes = np.array([east, np.cross(up, east), up])
        return cls(axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def to_km(self, latitude: Array, longitude: Array) -> Array:
        local = _unit_vectors(latitude, longitude) @ self.axes.T
        return EARTH_RADIUS_KM * local[:, :2] * np.sqrt(2 / (1 + local[:, 2:]))

    def to_degrees(self, points_km: Array) -> tuple[Array, Array]:
        """Latitude and longitude."""
        flat = points_km / EARTH_RADIUS_KM
        squared = np.sum(flat**2, axis=1, keepdims=True)
        x, y, z = (np.hstack([flat * np.sqrt(1 - squared / 4), 1 - squared / 2]) @ self.axes).T
        return np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))


def _unit_vectors(latitude: Array, longitude: Array) -> Array:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


@dataclass(frozen=True, eq=False)
class Mesh:
    """Each sample and each cell takes the field's value at its nearest knot."""

    knots_km: Array
    cells_km: Array
    cell_area_km2: float

    @classmethod
    def around(cls, points_km: Array, n_knots: int, area_km2: float, reach_km: float | None = None) -> Self:
        """Knots by seeded k-means. Cells are those within reach, or else the nearest that fill `area_km2`."""
        distinct = np.unique(points_km, axis=0)
        knots = distinct
        if len(distinct) > n_knots:
            knots, _ = kmeans(points_km, n_knots, rng=np.random.default_rng(0))
        margin = reach_km or np.sqrt(area_km2 / np.pi)
        low, high = distinct.min(axis=0) - margin, distinct.max(axis=0) + margin
        side = np.sqrt(np.prod(high - low) / GRID_CELLS)
        across, up = (np.arange(start + side / 2, end, side) for start, end in zip(low, high, strict=True))
        cells = np.reshape(np.meshgrid(across, up), (2, -1)).T
        distance, _ = KDTree(distinct).query(cells)
        if reach_km:
            return cls(knots, cells[distance <= reach_km], side**2)
        nearest = np.sort(np.argsort(distance, kind="stable")[: max(1, round(area_km2 / side**2))])
        return cls(knots, cells[nearest], area_km2 / len(nearest))

    def knot_of(self, points_km: Array) -> Array:
        return KDTree(self.knots_km).query(points_km)[1]

    @property
    def knot_areas_km2(self) -> Array:
        return np.bincount(self.knot_of(self.cells_km), minlength=len(self.knots_km)) * self.cell_area_km2

    @property
    def size(self) -> int:
        return len(self.knots_km)

    def range_limits_km(self) -> tuple[float, float, float]:
        """The start, least and greatest."""
        apart = pdist(self.knots_km)
        return apart.max() / 3, np.quantile(apart, 0.01) / 2, apart.max() * 5

    def correlation(self, range_km: float, log_stretch: float, shear: float) -> Array:
        """Matern with smoothness 1: about 0.14 at the range."""
        apart = self.knots_km[:, None] - self.knots_km
        scaled = np.sqrt(8 * np.sum(apart @ metric_of(log_stretch, shear) * apart, axis=-1)) / range_km
        np.fill_diagonal(scaled, 1)
        correlation = scaled * special.k1(scaled)
        np.fill_diagonal(correlation, 1 + _NUGGET)
        return correlation

    def inverse_correlation(self, range_km: float, log_stretch: float, shear: float) -> Array:
        return np.linalg.inv(self.correlation(range_km, log_stretch, shear))
