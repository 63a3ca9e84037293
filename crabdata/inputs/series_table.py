"""A user's own yearly series, read from a table that may hold others."""

from pathlib import Path

import polars as pl

from crabdata.errors import InputError
from crabdata.tables import FILE, LINE, Ledger, ReadOptions, read_table
from crabdata.tables.declaration import SIMULATED
from crabdata.tables.io.options import advice
from crabdata.tables.schemas.series import SERIES
from crabdata.tables.units import usual_spelling


def read_series(file: Path, options: ReadOptions, index: str | None, ledger: Ledger) -> pl.DataFrame:
    return _one_series(
        read_table(file, SERIES, _naming_the_value(file, options), ledger=ledger), index, ledger
    )


def _naming_the_value(file: Path, options: ReadOptions) -> ReadOptions:
    """Finds the value's heading, so that its column is read and checked like any declared one."""
    rows = read_table(file, SERIES, options)
    if rows.is_empty():
        raise InputError(f"{file}: there are no rows.")
    if rows["value"].count() or "value" in options.columns:
        return options
    others = rows.drop(*SERIES.names, FILE, LINE, SIMULATED.name, strict=False)
    headings = [column.name for column in others if column.dtype.is_numeric()] or others.columns
    if len(headings) != 1:
        found = f"the value could be any of {headings}" if headings else "there is no column of values"
        setting = advice('columns.value = "its heading"')
        raise InputError(f"{file}: {found}. {setting}")
    return options.model_copy(update={"columns": options.columns | {"value": headings[0]}})


def _one_series(rows: pl.DataFrame, index: str | None, ledger: Ledger) -> pl.DataFrame:
    file, names = rows[FILE][0], rows["index"].drop_nulls().unique().sort().to_list()
    if index not in names and (index or len(names) > 1):
        raise InputError(f"{file}: choose one of its indices with --index: {', '.join(names) or 'none'}.")
    if index:
        rows = ledger.keep(rows, pl.col("index") == index, SERIES.name, "other_index", "Other indices.")
    if len({usual_spelling(unit) for unit in rows["unit"].drop_nulls()}) > 1:
        raise InputError(f"{file}: the series is in more than one unit. Convert it to one.")
    return rows
