"""A table's columns as numbers and as levels."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.stats.formula.syntax import Variable
from crabdata.stats.matrix import Array

LARGEST_NUMBER = 1e12


def as_polars(table: Any) -> pl.DataFrame:
    """A polars table, lazy or not, from that, a pandas table or a dictionary of columns."""
    if hasattr(table, "iloc"):  # Asking pandas itself would load it.
        return pl.DataFrame([_from_pandas(column).alias(str(name)) for name, column in table.items()])
    return table.collect() if isinstance(table, pl.LazyFrame) else pl.DataFrame(table)


def _from_pandas(column: Any) -> pl.Series:
    try:
        values = pl.from_pandas(column)
    except (TypeError, ValueError):  # Text among numbers, which polars would also read as text.
        values = pl.from_pandas(column.astype("string"))
    assert isinstance(values, pl.Series)
    return level_names(values).cast(pl.Categorical) if column.dtype == "category" else values


def require_columns(table: pl.DataFrame, names: Iterable[str]) -> None:
    if absent := [repr(name) for name in names if name not in table.columns]:
        raise InputError(f"The table has no column {listed(absent)}. It has {listed(table.columns, 30)}.")


def numbers(table: pl.DataFrame, variable: Variable, remedy: str = "Correct or remove those rows.") -> Array:
    for column in (table[name] for name in variable.columns):
        if not column.dtype.is_numeric():
            raise InputError(f"Column {column.name!r} must hold numbers, but its type is {column.dtype}.")
    values = variable.number.value(
        {name: table[name].cast(pl.Float64).to_numpy() for name in variable.columns}
    )
    if (bad := ~(np.abs(values) < LARGEST_NUMBER)).any():
        where = " and ".join(f"{name} is {table[name][int(bad.argmax())]}" for name in variable.columns)
        raise InputError(
            f"{variable.number} is undefined or too large in {bad.sum():,} rows, such as where {where}. {remedy}"
        )
    return values


def level_names(column: pl.Series) -> pl.Series:
    """Levels as text, with 5.0 spelt 5 so that a code is the same level whatever its type."""
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


class Factor:
    """The levels of a column: in numeric order if all are numbers, and otherwise in ASCII order."""

    def __init__(self, column: pl.Series) -> None:
        self.column = column.name
        names = level_names(column.unique()).sort()
        as_numbers = names.cast(pl.Float64, strict=False)
        order = np.argsort(as_numbers.to_numpy(), kind="stable")
        self.levels = (names if as_numbers.has_nulls() else names[order]).to_list()

    def knows(self, table: pl.DataFrame) -> Array:
        return level_names(table[self.column]).is_in(self.levels).fill_null(False).to_numpy()

    def __call__(self, table: pl.DataFrame) -> Array:
        distinct = table[self.column].unique()
        names = level_names(distinct)
        codes = names.cast(pl.Enum(self.levels), strict=False).to_physical()
        if codes.has_nulls():
            unseen = listed(names.filter(codes.is_null()).sort())
            raise InputError(
                f"The model was fitted without {self.column} {unseen}, so it cannot predict there."
            )
        return table[self.column].replace_strict(distinct, codes).to_numpy().astype(np.intp)
