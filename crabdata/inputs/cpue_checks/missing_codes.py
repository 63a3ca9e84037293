"""Numbers such as -9 and 9999 that stand for a missing value, told from real ones by the rest of their column."""

import re
from typing import Any

import numpy as np
import polars as pl

from crabdata.stats.matrix import Array

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(2, 10) for part in range(4)]
_NEGATIVE_CODES = [-9.0, -9.9, -9.99, -88.0, -888.0, -8888.0, -998.0, -9998.0, -32767.0, -32768.0]
_CODES = [*_NEGATIVE_CODES, *(-code for code in _NINES), *_NINES, 8888.0, 9998.0, 32767.0]
# -1 is a real temperature and a real logarithm, so it is a code only for what cannot be negative.
_NEVER_NEGATIVE = re.compile(
    r"(?i)(depth|soak|pots?|traps?|hooks?|lifts|effort|hours|days|duration)([_ .]|$)"
)
_RESCALED = re.compile(r"(?i)log|ln|scale|cent|std|anom|(^|[_ .])[zc]($|[_ .])")

# Hardly any column's real extreme is exactly 999 or the like, so it is a code if the rest are under this share of it.
BEYOND = 0.95
# Otherwise a code lies farther from the nearest real value than this share of their range. 99 is often real.
APART = 0.5
APART_FOR_99 = 2.0
# Or it lies among them, but is this many times as common as is usual among its neighbours, and thrice any.
HEAPED = 8


def codes_among_numbers(column: pl.Series, is_year: bool = False) -> list[Any]:
    distinct = column.drop_nulls().unique().sort()
    values = distinct.cast(pl.Float64).to_numpy()
    name = column.name
    candidates = [*_CODES, *[-1.0] * bool(_NEVER_NEGATIVE.search(name) and not _RESCALED.search(name))]
    # In single precision, as some files store them, -999.9 is not exact.
    is_candidate = np.isin(values.clip(-1e30, 1e30).astype(np.float32), np.array(candidates, np.float32))
    if is_year:
        is_candidate &= values != 99  # That is 1999.
    if not is_candidate.any() or is_candidate.all():
        return []
    real = values[~is_candidate]
    return [
        distinct[int(i)]
        for i in np.flatnonzero(is_candidate)
        if _stands_apart(values[i], real) or _is_heaped(column, distinct, int(i))
    ]


def _stands_apart(code: float, real: Array) -> bool:
    if code == -1:
        return bool(real.min() > 0 and len(real) > 1)
    if code < 0 <= real.min():
        return True
    if abs(code) > 800 and np.abs(real).max() < BEYOND * abs(code):
        return True
    gaps = np.diff(real)
    # Longitudes on both sides of 180 span the globe, but for one gap.
    span = np.ptp(real) - (gaps.max() if real[0] < 0 < real[-1] and len(real) > 10 else 0)
    apart = APART_FOR_99 if 0 < code < 100 else APART
    return bool(
        np.abs(real - code).min() > max(apart * span, 3 * np.median(gaps) if len(gaps) else 0, abs(code) / 4)
    )


def _is_heaped(column: pl.Series, distinct: pl.Series, position: int) -> bool:
    code, near = distinct[position], distinct[max(position - 10, 0) : position + 11]
    if len(near) <= 10 or -9 < code < 100 or (count := (column == code).sum()) < HEAPED:
        return False
    others = column.filter(column.is_in(near.implode()) & (column != code))
    counts = others.unique_counts().to_numpy()
    return bool(count >= max(HEAPED * np.median(counts), 3 * counts.max()))


def codes_among_levels(column: pl.Series) -> list[Any]:
    """A level such as 99 may well mean "other", and stays. A negative one, where no other is, means unknown."""
    if not (column.dtype.is_numeric() or column.dtype == pl.String):
        return []
    distinct = column.drop_nulls().unique().sort()
    values = distinct.cast(pl.Float64, strict=False).to_numpy()
    negative = values < 0
    return distinct.filter(negative).to_list() if np.isin(values[negative], _CODES).all() else []
