"""Whether two fits are of separate areas. Names cannot tell, but a crab is caught or counted in only one."""

from collections.abc import Iterator, Mapping
from math import isclose

import polars as pl

from crabdata.management.limits import Units
from crabdata.tables.units import size_of

Observed = Mapping[str, list[tuple[int, float]]]
"""Years and values, by the kind of data."""

TABLES = ("catch", "catch_mortality", "indices", "smoothed")
"""The fit's tables that hold observations."""
_ROUNDING = 0.005
"""A printed figure and the same one from its records are this close."""
_FEWEST_SHARED = 3
"""So many values do not agree by chance."""


def observed_in(tables: Mapping[str, pl.DataFrame]) -> Observed:
    """Bycatch counts only where nothing is retained, since one estimate of it may be split evenly among areas."""

    def values(table: str, column: str, **only: str) -> list[tuple[int, float]]:
        if not {"year", column, *only} <= set(tables[table].columns if table in tables else ()):
            return []
        rows = tables[table].filter(True, **only).select(pl.col("year").cast(int), pl.col(column).cast(float))
        return rows.filter(pl.col(column) > 0).rows()

    retained = values("catch", "observed", type="retained") + values("catch_mortality", "retained")
    return {
        "catch": retained or values("catch", "observed") + values("catch_mortality", "dead_discards"),
        "index": values("indices", "observed") + values("smoothed", "observed"),
    }


def shared_data(first: Observed, second: Observed, units: tuple[Units, Units]) -> Iterator[str]:
    """Each kind of data of which most values are the same in both, as they stand or in the same unit."""
    factors = {1.0, *_conversions(*units)}
    for kind in (kind for kind in first if kind in second):
        shared = {
            (year, value)
            for year, value in first[kind]
            for other_year, other in second[kind]
            if year == other_year and any(isclose(value * f, other, rel_tol=_ROUNDING) for f in factors)
        }
        fewer = min(len(set(first[kind])), len(set(second[kind])))
        # A token catch or a constant quota is one value, however many years have it.
        if len(shared) > fewer / 2 and len({value for _, value in shared}) >= _FEWEST_SHARED:
            yield f"{min(len(shared), fewer)} of {fewer} {kind} values"


def _conversions(first: Units, second: Units) -> Iterator[float]:
    for measure in ("biomass", "numbers"):
        one, other = (size_of(getattr(units, measure) or "") for units in (first, second))
        if one and other:
            yield one[1] / other[1]
