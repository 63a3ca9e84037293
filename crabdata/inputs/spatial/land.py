"""Land as polygons, from GeoJSON or a table of vertices, and which points lie on it."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from crabdata.errors import InputError
from crabdata.stats.matrix import Array

MAX_LAND_BYTES = 100 * 1024**2
_PAIRS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Land:
    label: str
    rings: Sequence[Array]
    """Each a closed line of vertices, east and north."""
    holes: Sequence[bool]
    """Whether each ring is the shore of a lake or a sea within another."""

    @property
    def vertices(self) -> Array:
        return np.vstack(self.rings)

    def covers(self, points: Array, in_degrees: bool) -> Array:
        """By winding numbers, so polygons may overlap. In degrees, a polygon may cross 180 or be cut there."""
        starts, ends = [], []
        for ring, is_hole in zip(self.rings, self.holes, strict=True):
            if in_degrees:
                ring = np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]])
            following = np.roll(ring, -1, axis=0)
            is_anticlockwise = np.sum((ring[:, 0] + following[:, 0]) * (following[:, 1] - ring[:, 1])) > 0
            starts.append(following if is_anticlockwise == is_hole else ring)
            ends.append(ring if is_anticlockwise == is_hole else following)
        turns = (-360, 0, 360) if in_degrees else (0,)
        copies = np.vstack([np.add(points, [turn, 0]) for turn in turns])
        return _windings(np.vstack(starts), np.vstack(ends), copies).reshape(len(turns), -1).max(axis=0) > 0


def _windings(starts: Array, ends: Array, points: Array) -> Array:
    """The edges that pass east of each point going north, less those going south."""
    order, windings = np.argsort(points[:, 1]), np.zeros(len(points))
    first, last = np.searchsorted(points[order, 1], np.sort([starts[:, 1], ends[:, 1]], axis=0))
    batches = np.cumsum(last - first) // _PAIRS_AT_ONCE
    for edges in np.split(np.arange(len(starts)), np.flatnonzero(np.diff(batches)) + 1):
        counts = (last - first)[edges]
        edge = np.repeat(edges, counts)
        point = order[first[edge] + np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts)]
        along = ends[edge] - starts[edge]
        crossing = starts[edge, 0] + along[:, 0] * (points[point, 1] - starts[edge, 1]) / along[:, 1]
        windings += np.bincount(point, np.sign(along[:, 1]) * (crossing > points[point, 0]), len(points))
    return windings


def from_geojson(content: bytes, label: str) -> Land:
    try:
        polygons = list(_polygons(json.loads(content), label))
        rings = [np.array([point[:2] for point in ring], float) for polygon in polygons for ring in polygon]
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{label}, line {error.lineno}: this is not valid GeoJSON ({error.msg}).") from None
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        raise InputError(f"{label}: this is not valid GeoJSON. Export the polygons again.") from None
    return _checked(Land(label, rings, [bool(place) for each in polygons for place in range(len(each))]))


def _polygons(part: Any, label: str) -> Iterator[Any]:
    kind = part["type"]
    if kind in ("FeatureCollection", "GeometryCollection"):
        for each in part["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _polygons(each, label)
    elif kind == "Feature":
        yield from _polygons(part["geometry"], label) if part["geometry"] else ()
    elif kind in ("Polygon", "MultiPolygon"):
        yield from [part["coordinates"]] if kind == "Polygon" else part["coordinates"]
    else:
        raise InputError(f"{label}: land must be polygons, but the file holds a {str(kind)[:30]}.")


def from_vertices(positions: Array, polygon: pl.Series | None, label: str) -> Land:
    """A polygon ends where its name changes, at a row with no position, or on coming back to its start."""
    names = np.zeros(len(positions)) if polygon is None else polygon.rle_id().to_numpy()
    rings, ring = [], list[list[float]]()
    for row, point in enumerate(positions.tolist()):
        is_blank = bool(np.isnan(point).any())
        ring += [] if is_blank else [point]
        is_closed = len(ring) > 3 and point == ring[0]
        if ring and (is_blank or is_closed or row + 1 == len(names) or names[row + 1] != names[row]):
            rings.append(np.array(ring))
            ring = []
    return _checked(Land(label, rings, [False] * len(rings)))


def _checked(land: Land) -> Land:
    if not land.rings:
        raise InputError(f"{land.label}: the file holds no polygon.")
    for number, ring in enumerate(land.rings, 1):
        if ring.ndim != 2 or len(ring) < 3 or ring.shape[1] != 2 or not np.isfinite(ring).all():
            raise InputError(
                f"{land.label}: polygon {number} needs at least three vertices, each of two numbers. In a table, "
                "keep each polygon's rows together, in their order along its shore."
            )
    return land
