"""Series side by side, a year to a row, in as many tables as it takes to fit the page."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from crabdata.report.blocks import Table, Value, crab_year
from crabdata.report.captions import qualified
from crabdata.report.widths import PAGE_DIGITS, column_digits, shared_out
from crabdata.tables.marks import WITHHELD

Cells = Mapping[Any, Value]
"""By year, or by a year and the row's other labels."""
Columns = dict[str, Cells]
"""By heading. These stay together in one table."""


def cells_of(rows: pl.DataFrame, column: str | pl.Expr, *keys: str) -> dict[Any, Value]:
    """A column by year, or by these keys, with the word "withheld" where a value has been taken out."""
    if isinstance(column, str) and column not in rows.columns:
        return {}
    labels = rows.select(keys).rows() if keys else rows["year"].to_list()
    hidden = rows[WITHHELD].to_list() if WITHHELD in rows.columns else [False] * len(rows)
    found = zip(labels, rows.select(column).to_series().to_list(), hidden, strict=True)
    return {
        key: WITHHELD if value is None else value
        for key, value, is_hidden in found
        if is_hidden or value is not None
    }


def in_order(names: Iterable[str]) -> list[str]:
    """Each once, and so that 10 follows 9."""
    return sorted({*names}, key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(9), name), name))


def with_figures(columns: Columns) -> Columns:
    """Less those that are withheld or empty throughout."""
    return {heading: cells for heading, cells in columns.items() if {*cells.values()} - {WITHHELD}}


def side_by_side(
    name: str,
    caption: str,
    parts: Sequence[Mapping[str, Cells]],
    stub: Sequence[str] = ("Year",),
    digits: int = 4,
    folded: bool = True,
) -> Iterator[Table]:
    """`stub` heads the rows' labels, which every table repeats."""
    parts = [
        shown
        for columns in parts
        if (shown := {heading: cells for heading, cells in columns.items() if cells})
    ]
    labels = {key: _labels(key, stub) for columns in parts for cells in columns.values() for key in cells}
    taken = sum(
        column_digits(head, (row[n] for row in labels.values()), digits) for n, head in enumerate(stub)
    )
    widths = [sum(column_digits(h, cells.values(), digits) for h, cells in each.items()) for each in parts]
    runs = shared_out(widths, PAGE_DIGITS - taken) if parts else []
    for number, run in enumerate(runs, 1):
        shown_here = [column for place in run for column in parts[place].items()]
        keys = sorted({key for _, cells in shown_here for key in cells})
        yield Table(
            name if number == 1 else f"{name}-{number}",
            caption if len(runs) == 1 else qualified(caption, f"part {number} of {len(runs)}"),
            [*stub, *(heading for heading, _ in shown_here)],
            [[*labels[key], *(cells.get(key) for _, cells in shown_here)] for key in keys],
            digits,
            folded,
        )


def _labels(key: Any, stub: Sequence[str]) -> list[str]:
    year, *others = key if isinstance(key, tuple) else [key]
    return [crab_year(year) if stub[0] == "Crab year" else str(year), *others]
