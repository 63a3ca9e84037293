"""A field that is linear within each triangle of a mesh, and is Matern by way of its differential equation.

This is the method of Lindgren, Rue and Lindstrom (2011), with the barriers of Bakka et al. (2019).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from crabdata.errors import InputError
from crabdata.stats.matrix import Array
from crabdata.stats.spatial.fields import metric_of

RANGE_ON_LAND = 0.1
"""As a share of the range at sea."""
# A point this far outside a triangle, as a share of its height, is on its edge but for rounding.
_ON_EDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Triangles:
    vertices_km: Array
    corners: Array
    """For each triangle, the positions of its three vertices, counted from 0."""
    is_land: Array | None = None
    """A mask of the triangles."""

    @property
    def size(self) -> int:
        return len(self.vertices_km)

    @cached_property
    def sides_km(self) -> Array:
        """For each triangle, the side opposite each corner, as a vector."""
        points = self.vertices_km[self.corners]
        return points[:, [2, 0, 1]] - points[:, [1, 2, 0]]

    @cached_property
    def signed_areas_km2(self) -> Array:
        return np.linalg.det(self.sides_km[:, :2]) / 2

    @property
    def centres_km(self) -> Array:
        return self.vertices_km[self.corners].mean(axis=1)

    @cached_property
    def _slopes(self) -> Array:
        """Within each triangle, the gradient of the function that is 1 at a corner and 0 at the others."""
        return self.sides_km[..., ::-1] * [-1, 1] / (2 * self.signed_areas_km2[:, None, None])

    def locate(self, points_km: Array) -> tuple[Array, Array]:
        """Each point's triangle, which is -1 outside the mesh, and the share of each corner in its value."""
        triangle, shares = np.full(len(points_km), -1), np.zeros((len(points_km), 3))
        order, eastings = np.argsort(points_km[:, 0]), self.vertices_km[self.corners, 0]
        margin = _ON_EDGE * np.ptp(eastings, axis=1)
        spans = np.searchsorted(
            points_km[order, 0], [eastings.min(axis=1) - margin, eastings.max(axis=1) + margin]
        )
        for each, (first, last, centre) in enumerate(zip(*spans, self.centres_km, strict=True)):
            rows = order[first:last]
            found = 1 / 3 + (points_km[rows] - centre) @ self._slopes[each].T
            inside = found.min(axis=1) >= -_ON_EDGE
            triangle[rows[inside]], shares[rows[inside]] = each, found[inside]
        return triangle, shares

    def at(self, points_km: Array) -> Any:
        """The sparse matrix that turns values at the vertices into values at these points."""
        triangle, shares = self.locate(points_km)
        if outside := np.sum(triangle < 0):
            raise InputError(f"{outside:,} positions lie outside the mesh, where the fields have no value.")
        row_starts, shape = 3 * np.arange(len(shares) + 1), (len(shares), self.size)
        return scipy.sparse.csr_array((shares.ravel(), self.corners[triangle].ravel(), row_starts), shape)

    def range_limits_km(self) -> tuple[float, float, float]:
        """The start, least and greatest. A range far below the triangles' size cannot be told from zero."""
        side = float(np.median(np.linalg.norm(self.sides_km, axis=2)))
        width = float(np.hypot(*np.ptp(self.vertices_km, axis=0)))
        return 2 * side, side / 10, 5 * width

    @cached_property
    def _masses(self) -> tuple[Array, Array]:
        """Each vertex's share of the area, and the same with land weighed by its squared range."""
        thirds = np.abs(self.signed_areas_km2) / 3
        plain, weighed = (
            np.bincount(self.corners.ravel(), np.repeat(each, 3), self.size)
            for each in (thirds, thirds * self._squared_ranges)
        )
        return plain, weighed

    @property
    def _squared_ranges(self) -> Array | float:
        return 1.0 if self.is_land is None else np.where(self.is_land, RANGE_ON_LAND**2, 1.0)

    def inverse_correlation(self, range_km: float, log_stretch: float = 0.0, shear: float = 0.0) -> Array:
        """The precision at the vertices of a field whose SD in open water is 1."""
        spread = np.abs(self.signed_areas_km2) * self._squared_ranges * range_km**2 / 8
        diffusion = np.linalg.inv(metric_of(log_stretch, shear))
        within = spread[:, None, None] * (self._slopes @ diffusion @ self._slopes.mT)
        pairs = self.corners[:, :, None] * self.size + self.corners[:, None, :]
        operator = np.bincount(pairs.ravel(), within.ravel(), self.size**2).reshape(self.size, self.size)
        mass, weighed_mass = self._masses
        operator[np.diag_indices(self.size)] += mass
        return operator / (np.pi / 2 * range_km**2 * weighed_mass) @ operator
