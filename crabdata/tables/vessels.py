"""Which rows of the input tables rest on too few vessels to be released."""

import re
from collections.abc import Mapping

import polars as pl

from crabdata.tables.declaration import plain_name
from crabdata.tables.marks import Marked, Reveals, public_table
from crabdata.tables.schemas.inputs import CATCH, INDICES, SIZE_COMPOSITIONS

FEWEST_VESSELS = 3
VESSELS = "n_vessels"
SERIES_COLUMN = {
    table.name: column for table in (CATCH, INDICES, SIZE_COMPOSITIONS) if (column := table.series_column)
}
"""The input tables that can rest on few vessels, each with the column that names its series."""

Cell = tuple[str, str, int]
"""An input table's name, a series and a year."""


def counts_vessels(heading: str) -> bool:
    """Whether a heading is n_vessels in any spelling. A count that went unnoticed would protect nothing."""
    count = "(n|no|nb|nr|num|number|count)(of)?(distinct|unique)?"
    return bool(
        re.fullmatch(f"{count}(vessel|boat)s?|vessels(n|no)?|(vessel|boat)s?count", plain_name(heading))
    )


def too_few() -> pl.Expr:
    """An empty count is a published figure's. One that is not a number, such as "<3", is taken as too few."""
    count = pl.col(VESSELS).cast(pl.Float64, strict=False)
    return pl.col(VESSELS).is_not_null() & (count >= FEWEST_VESSELS).fill_null(False).not_()


def thin_cells(tables: Mapping[str, pl.DataFrame]) -> set[Cell]:
    cells: set[Cell] = set()
    for name, series in SERIES_COLUMN.items():
        if name in tables and VESSELS in tables[name].columns:
            thin = tables[name].filter(too_few())
            if name == "catch":  # A closed fishery is no secret.
                thin = thin.filter((pl.col("value") > 0) | (pl.col(VESSELS).cast(pl.String) != "0"))
            cells |= {(name, label, year) for label, year in thin.select(series, "year").rows()}
    return cells


def marked_input(name: str, rows: pl.DataFrame) -> Marked:
    return public_table(rows, *([Reveals(name, series=SERIES_COLUMN[name])] if name in SERIES_COLUMN else []))
