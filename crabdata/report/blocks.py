"""What a section of the report is made of: paragraphs, tables and figures."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import crab_year as crab_year

if TYPE_CHECKING:
    import matplotlib.figure

Value = str | float | int | None


@dataclass(frozen=True)
class Figure:
    name: str
    """Of its file."""
    caption: str
    drawing: "matplotlib.figure.Figure"


@dataclass(frozen=True)
class Table:
    name: str
    """Of its file."""
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Value]]
    digits: int = 4
    """Significant digits on the page. Whole digits are never dropped."""
    folded: bool = False
    """On screen, closed until it is clicked."""


Blocks = Iterator[str | Figure | Table]


def rows_of(frame: pl.DataFrame, columns: Iterable[str]) -> list[list[Value]]:
    """These columns, with the word "withheld" where a value has been taken out."""
    columns = list(columns)
    frame = frame.with_columns(pl.col("^(.*_)?year$").cast(pl.String))  # A year takes no comma.
    return [
        [WITHHELD if row.get(name) is None and row.get(WITHHELD) else row.get(name) for name in columns]
        for row in frame.iter_rows(named=True)
    ]


def table_of(
    name: str,
    caption: str,
    frame: pl.DataFrame,
    headings: dict[str, str],
    digits: int = 4,
    folded: bool = False,
) -> Table:
    """Of the columns in `headings`, those that hold anything."""
    shown = {key: heading for key, heading in headings.items() if key in frame.columns and frame[key].count()}
    return Table(name, caption, list(shown.values()), rows_of(frame, shown), digits, folded)


def formatted(value: Value, digits: int = 4) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else f"{value:,}" if isinstance(value, int) else value
    if value == 0 or not math.isfinite(value):
        return f"{value + 0:g}"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.2e}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals and math.isclose(round(value, decimals), value) else text
