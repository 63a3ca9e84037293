"""The forms in which GMACS's outputs hold numbers, and the heading of those that we write."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from crabdata.gmacs.runs.reading import SIGNATURE
from crabdata.version import VERSION

Lines = Iterator[str]
RULE = "#" + "-" * 92
"""gmacsr finds each part of Gmacsall.out by counting these."""
SIGNED = f"{SIGNATURE} {VERSION}, not by GMACS"


def word(value: object) -> str:
    if isinstance(value, np.ndarray):
        return _row(np.asarray(value, float).tobytes())
    if isinstance(value, float):
        return f"{value + 0:.10g}" if math.isfinite(value) else "NA"
    return "NA" if value is None else str(value)


@lru_cache(maxsize=512)
def _row(content: bytes) -> str:
    """Most rows by size repeat from year to year."""
    values = np.frombuffer(content).tolist()
    return (" ".join(["%.10g"] * len(values)) % tuple(values)).replace("nan", "NA")


def line(*values: object) -> str:
    return " ".join(map(word, values))


def figures(*values: float | None) -> str:
    """To a fixed number of decimals. gmacsr counts the numbers on these lines, and would not count an NA."""
    return " ".join("Inf" if v is None or not math.isfinite(v) else f"{v + 0:.10f}" for v in values)


def table(name: str, heading: str, rows: Iterable[Iterable[object]]) -> Lines:
    yield from (f"{name}: dataframe", heading, *(line(*row) for row in rows), ">EOD<")


def matrix(name: str, rows: Iterable[Iterable[object]]) -> Lines:
    yield from (f"{name}: matrix", *(line(*row) for row in rows), ">EOM<")


def vector(name: str, *values: object) -> Lines:
    yield from (f"{name}: vector", line(*values))
