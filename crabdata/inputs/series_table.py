"""A user's own yearly series, read from a table that may hold others."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from crabdata.errors import InputError
from crabdata.inputs.multiplier import multiplied
from crabdata.notes import public
from crabdata.tables import FILE, LINE, Ledger, ReadOptions, plain_name, read_table, validate
from crabdata.tables.declaration import SIMULATED
from crabdata.tables.io.options import advice
from crabdata.tables.schemas.series import SERIES
from crabdata.tables.units import usual_spelling

# What stands beside an estimate, and is never the series itself.
_NOT_THE_VALUE = (
    r"(n|no|num|number)?(of)?(haul|tow|station|pot|sample|vessel)s?(size)?|n|se|sd|stderr|var|variance"
    r"|(lower|upper|lcl|ucl|lci|uci)\w*"
)


def read_series(
    file: Path, options: ReadOptions, index: str | Sequence[str] | None, ledger: Ledger
) -> pl.DataFrame:
    """Several indices are the strata of one series."""
    indices = [index] if isinstance(index, str) else index or ()
    options = _naming_the_value(file, options)
    rows = read_table(file, SERIES, options, ledger=ledger)
    ledger.notes += public(
        "reading", f'The values are those of the column "{options.columns.get("value", "value")}".'
    )
    return multiplied(_one_series(rows, indices, ledger), SERIES.name)


def _naming_the_value(file: Path, options: ReadOptions) -> ReadOptions:
    """Finds the value's heading, so that its column is read and checked like any declared one."""
    rows = read_table(file, SERIES, options)
    if rows.is_empty():
        raise InputError(f"{file}: there are no rows.")
    if rows["value"].count() or "value" in options.columns:
        return options
    others = rows.drop(*SERIES.names, FILE, LINE, SIMULATED.name, strict=False)
    headings = value_headings(others)
    if len(headings) != 1:
        found = f"the value could be any of {headings}" if headings else "there is no column of values"
        setting = advice('columns.value = "its heading"')
        raise InputError(f"{file}: {found}. {setting}")
    return options.model_copy(update={"columns": options.columns | {"value": headings[0]}})


def value_headings(others: pl.DataFrame) -> list[str]:
    """Which of a series' undeclared columns could hold its values."""
    columns = [column for column in others if not re.fullmatch(_NOT_THE_VALUE, plain_name(column.name))]
    return [column.name for column in list(filter(_has_numbers, columns)) or columns]


def series_in(table: Any) -> pl.DataFrame:
    """From a polars or pandas table, by the headings that a file may have."""
    rows = (table if isinstance(table, pl.DataFrame) else pl.DataFrame(table)).drop(FILE, LINE, strict=False)
    known = {
        plain_name(name): column.name for column in SERIES.columns for name in (column.name, *column.aliases)
    }
    names = {name: known[plain_name(name)] for name in rows.columns if plain_name(name) in known}
    if len(set(names.values())) < len(names):
        raise InputError(f"The table has two columns for one thing among {list(names)}. Drop one.")
    if "value" not in names.values():
        if len(headings := value_headings(rows.drop(names))) != 1:
            raise InputError('The table has no one column of values. Name that which holds them "value".')
        names[headings[0]] = "value"
    rows = (
        rows.select(*names)
        .rename(names)
        .fill_nan(None)
        .with_columns(pl.col("^(stratum|index)$").cast(pl.String))
    )
    rows = validate(rows, SERIES)
    if rows["index"].n_unique() > 1 or len({usual_spelling(unit) for unit in rows["unit"].drop_nulls()}) > 1:
        raise InputError(
            'The table holds several indices or units. Take one, or name the strata to add up as "stratum".'
        )
    return multiplied(rows, SERIES.name)


def _has_numbers(column: pl.Series) -> bool:
    """Words among the numbers must not pass the choice to another column."""
    begin_as_numbers = column.cast(pl.String).str.contains(r"^[-+<>~(]?\.?\d").sum()
    return begin_as_numbers > 0 and begin_as_numbers >= column.count() / 4


def _one_series(rows: pl.DataFrame, indices: Sequence[str], ledger: Ledger) -> pl.DataFrame:
    file, names = rows[FILE][0], rows["index"].drop_nulls().unique().sort().to_list()
    if not set(indices) <= set(names) or (not indices and len(names) > 1):
        raise InputError(f"{file}: choose one of its indices with --index: {', '.join(names) or 'none'}.")
    if indices:
        rows = ledger.keep(rows, pl.col("index").is_in(indices), SERIES.name, "other_index", "Other indices.")
    if len(set(indices)) > 1:
        rows = rows.with_columns(
            index=pl.lit(None, pl.String),
            stratum=pl.concat_str("index", "stratum", separator=" ", ignore_nulls=True),
        )
    if len({usual_spelling(unit) for unit in rows["unit"].drop_nulls()}) > 1:
        raise InputError(f"{file}: the series is in more than one unit. Convert it to one.")
    return rows
