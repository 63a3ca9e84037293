"""Builds a mesh of triangles around samples: knots among them, a rim beyond, and points to mend slivers."""

import numpy as np
from scipy.cluster.vq import kmeans
from scipy.spatial import Delaunay

from crabdata.stats.matrix import Array
from crabdata.stats.spatial.triangles import Triangles

# These are sdmTMB's defaults, so that the same number of knots gives a mesh of much the same size.
RIM_SIDES = 8
RIM_MARGIN = 0.1
"""As a share of the samples' widest span."""
LEAST_ANGLE_DEGREES = 21

# More points than this would place the knots no better, and would delay the refusal of too many.
_MOST_CLUSTERED = 100_000


def knots_among(points_km: Array, n_knots: int) -> Array:
    """By seeded k-means, whatever the order of the points. With few positions, each is a knot."""
    distinct = np.unique(points_km, axis=0)
    if len(distinct) <= n_knots:
        return distinct
    random, ordered = np.random.default_rng(0), points_km[np.lexsort(points_km.T)]
    ordered = ordered[:: 1 + len(ordered) // _MOST_CLUSTERED]
    tries = 5 if len(ordered) * n_knots < 100 * _MOST_CLUSTERED else 1
    starts = (distinct[random.choice(len(distinct), n_knots, replace=False)] for _ in range(tries))
    tolerance = 1e-6 * np.ptp(distinct, axis=0).max()
    return min((kmeans(ordered, start, thresh=tolerance) for start in starts), key=lambda found: found[1])[0]


def mesh_around(points_km: Array, knots_km: Array) -> Triangles:
    """The knots are its first vertices. Slivers are mended worst first, as in Ruppert (1995)."""
    vertices = np.vstack([knots_km, _rim(points_km)])
    rim = list(range(len(knots_km), len(vertices)))
    for _ in range(len(knots_km) // 2 + 30):  # Each further vertex slows the fit, and slivers do little harm.
        mesh = _triangulated(vertices)
        lengths = np.sort(np.linalg.norm(mesh.sides_km, axis=2), axis=1)
        least_sines = 2 * np.abs(mesh.signed_areas_km2) / (lengths[:, 1] * lengths[:, 2])
        if least_sines.min() > np.sin(np.radians(LEAST_ANGLE_DEGREES)):
            return mesh
        point = _circumcentre(vertices[mesh.corners[least_sines.argmin()]])
        starts, ends = vertices[rim], vertices[np.roll(rim, -1)]
        crowding = np.sum((starts - point) * (ends - point), axis=1) / np.sum((ends - starts) ** 2, axis=1)
        is_outside = (np.linalg.det(np.stack([ends - starts, point - starts], axis=1)) <= 0).any()
        if is_outside or crowding.min() < 0:  # The side of the rim is halved instead.
            side = int(crowding.argmin())
            point = (starts[side] + ends[side]) / 2
            rim.insert(side + 1, len(vertices))
        vertices = np.vstack([vertices, point])
    return _triangulated(vertices)


def _rim(points_km: Array) -> Array:
    """The corners, anticlockwise, of a polygon whose sides each clear the samples by the margin."""
    angles = 2 * np.pi * np.arange(RIM_SIDES) / RIM_SIDES
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    along = points_km @ normals.T
    reach = along.max(axis=0) + RIM_MARGIN * np.ptp(along, axis=0).max()
    pairs = np.column_stack([np.arange(RIM_SIDES), np.roll(np.arange(RIM_SIDES), -1)])
    return np.linalg.solve(normals[pairs], reach[pairs, None])[..., 0]


def _triangulated(vertices_km: Array) -> Triangles:
    """Without the flat triangles that rounding can make along the rim."""
    every = Triangles(vertices_km, Delaunay(vertices_km - vertices_km.mean(axis=0)).simplices.astype(np.intp))
    longest = np.sum(every.sides_km**2, axis=2).max(axis=1)
    return Triangles(vertices_km, every.corners[np.abs(every.signed_areas_km2) > 1e-9 * longest])


def _circumcentre(corners: Array) -> Array:
    sides = corners[1:] - corners[0]
    return corners[0] + np.linalg.solve(2 * sides, np.sum(sides**2, axis=1))
