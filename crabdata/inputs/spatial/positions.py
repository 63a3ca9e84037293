"""Positions as the user gives them, their kilometres on a plane, and the slips that people make in them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from crabdata.errors import InputError
from crabdata.inputs.spatial.settings import FieldSettings
from crabdata.stats.formula.columns import numbers, require_columns
from crabdata.stats.formula.syntax import Variable
from crabdata.stats.matrix import Array
from crabdata.stats.spatial.mesh import Projection
from crabdata.tables.validation import describe

# From the middle of the Aleutians or the Bering Sea, either end is half as far as this.
MAX_DISTANCE_KM = 2500
# A row this many times as far from the middle as 99 in 100 are would stretch the mesh over empty sea.
REMOTE = 4
# Rows within this many degrees of 180 have others beyond it, unless a boundary lies there.
BESIDE_180 = 0.1

_LONGITUDE = re.compile(r"(?i)(^|[^a-z])(start|mid|end)?(lon|long|lng|longitude)(dd|deg)?($|[^a-z])")
_LATITUDE = re.compile(r"(?i)(^|[^a-z])(start|mid|end)?(lat|latitude)(dd|deg)?($|[^a-z])")


@dataclass(frozen=True, eq=False)
class Plane:
    """Turns the user's positions into kilometres east and north, and back."""

    columns: tuple[str, str]
    unit: str
    projection: Projection | None = None
    west_edge: float = -180.0
    """Longitudes are given back between this and 360 degrees east of it, as the records have them."""

    def given(self, table: pl.DataFrame) -> Array:
        return table.select(self.columns).cast(pl.Float64).to_numpy()

    def to_km(self, given: Array) -> Array:
        if self.projection is None:
            return given / (1000 if self.unit == "m" else 1)
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.projection.to_km(given[:, 1], given[:, 0]), nan=1e9)

    def points_km(self, table: pl.DataFrame) -> Array:
        require_columns(table, self.columns)
        return self.to_km(np.column_stack([numbers(table, Variable(name)) for name in self.columns]))

    def from_km(self, points_km: Array) -> Array:
        if self.projection is None:
            return points_km * (1000 if self.unit == "m" else 1)
        latitude, longitude = self.projection.to_degrees(points_km)
        return np.column_stack([(longitude - self.west_edge) % 360 + self.west_edge, latitude])

    def table(self, points_km: Array) -> pl.DataFrame:
        return pl.DataFrame(self.from_km(points_km), list(self.columns), orient="row")

    def described(self, table: pl.DataFrame, bad: Array, fault: str) -> list[str]:
        return describe(table, pl.Series(bad), {name: name for name in self.columns}, fault, "The table")

    def span(self, given: Array) -> str:
        ends = zip(self.columns, given.min(axis=0), given.max(axis=0), strict=True)
        return " and ".join(f"{name} {low:.6g} to {high:.6g}" for name, low, high in ends)

    def slip_in(self, given: Array, is_right: Callable[[Array], Array]) -> str | None:
        """The slip, if any, whose undoing makes `is_right` true of most of these positions, in km."""
        east, north = self.columns
        undone = {f"{east} and {north} are swapped": given[:, ::-1]}
        if self.projection:
            undone[f"{east} has the wrong sign (west is negative)"] = given * [-1, 1]
        else:
            undone["they are in metres, and the records in km"] = given / 1000
            undone["they are in km, and the records in metres"] = given * 1000
        are_degrees = bool((np.abs(given) <= [360, 90]).all())
        for slip, positions in undone.items():
            is_possible = not self.projection or (np.abs(positions) <= [360, 90]).all()
            if is_possible and np.mean(is_right(self.to_km(positions))) > 0.5:
                return slip
        if self.projection and not are_degrees:
            return "they are not decimal degrees, as the records are"
        if not self.projection and resemble_degrees(given):
            return f"they look like degrees, and the records are in {self.unit}"
        return None


def resemble_degrees(given: Array) -> bool:
    """A small patch, far from the origin, that is a possible longitude and latitude one way or the other."""
    size = np.abs(given)
    is_possible = (size <= [360, 90]).all() or (size <= [90, 360]).all()
    return bool(is_possible and (size.min(axis=0) > np.ptp(size, axis=0)).all())


def plane_of(records: pl.DataFrame, settings: FieldSettings) -> Plane:
    """For records that all have a position. Refuses those that cannot be where they say."""
    east, north = settings.coordinates
    if _LATITUDE.search(east) or _LONGITUDE.search(north) or (east + north).lower() == "yx":
        raise InputError(f"The coordinates are swapped: east comes first, then north. Give {north},{east}.")
    is_named_so = _LONGITUDE.search(east) and _LATITUDE.search(north)
    plane = Plane(settings.coordinates, settings.unit or ("degrees" if is_named_so else "km"))
    given = plane.given(records)
    if plane.unit == "degrees":
        _require_degrees(plane, records, given)
        west_edge = 0.0 if given[:, 0].max() > 180 else -360.0 if given[:, 0].min() < -180 else -180.0
        ordered = given[np.lexsort(given.T)]  # So that the order of the rows cannot move the last digit.
        plane = Plane(plane.columns, plane.unit, Projection.around(ordered[:, 1], ordered[:, 0]), west_edge)
    elif settings.unit is None and resemble_degrees(given):
        raise InputError(
            f"The positions look like degrees ({plane.span(given)}), but by their names they would be taken as "
            "km. Set their unit (--position-unit) to degrees, with the longitude first, or to km."
        )
    far = ~(distances_from_middle_km(plane.to_km(given)) <= MAX_DISTANCE_KM)
    if far.mean() > 0.5 and plane.unit == "km":
        raise InputError(
            f"The positions are too far apart to be km ({plane.span(given)}). If they are metres, set their "
            "unit (--position-unit) to m."
        )
    fault = (
        f"the position is over {MAX_DISTANCE_KM:,} km from the middle of the rest. Check its signs and unit."
    )
    if problems := plane.described(records, far, fault):
        raise InputError(*problems)
    if plane.unit == "m" and np.ptp(given, axis=0).max() < 1500:
        raise InputError(
            f"As metres, the positions cover hardly a kilometre ({plane.span(given)}). Set their unit "
            "(--position-unit) to km or degrees. If they are metres, divide them by 1,000 and set it to km."
        )
    return plane


def _require_degrees(plane: Plane, records: pl.DataFrame, given: Array) -> None:
    east, north = plane.columns
    bad = (np.abs(given[:, 0]) > 360) | (np.abs(given[:, 1]) > 90)
    if (np.abs(given[bad]) <= [90, 360]).all():
        fault = f"{north} is past 90 degrees. The values of {east} and {north} look swapped."
    elif bad.mean() > 0.5:
        fault = "the position is not in decimal degrees. Convert it, or set its unit (--position-unit) to km or m."
    else:
        fault = "the position is not a longitude and latitude in decimal degrees. Correct or empty it."
    if problems := plane.described(records, bad, fault):
        raise InputError(*problems)


def distortion(plane: Plane, given: Array) -> str | None:
    """Why the positions may be read into a wrong map, although each of them is possible."""
    east, north = plane.columns
    size, has_both_signs = np.abs(given[:, 0]), np.ptp(np.sign(given[:, 0])) == 2
    if plane.projection and not has_both_signs and 180 - BESIDE_180 < size.max() <= 180:
        return (
            f"{east} reaches 180 degrees, but no row lies beyond. If east and west have one sign, the map is "
            "folded there. Make west negative and east positive."
        )
    is_named_so = _LONGITUDE.search(east) and _LATITUDE.search(north)
    if plane.unit == "km" and resemble_degrees(given) and (is_named_so or has_both_signs):
        return (
            f"The positions look like degrees ({plane.span(given)}), but are taken as km. That stretches the map, "
            "and cuts it at 180. Set their unit (--position-unit) to degrees."
        )
    return None


def distances_from_middle_km(points_km: Array) -> Array:
    return np.hypot(*(points_km - np.median(points_km, axis=0)).T)


def remote_rows(points_km: Array) -> Array:
    distances = distances_from_middle_km(points_km)
    return np.flatnonzero(distances > REMOTE * np.quantile(distances, 0.99, method="lower"))
