"""A row's `multiplier`, applied once and before anything else sees its value."""

import polars as pl

from crabdata.errors import InputError
from crabdata.tables.validation import describe


def multiplied(rows: pl.DataFrame, table: str) -> pl.DataFrame:
    """The multiplier becomes 1, so that the rows mean the same when they are saved and read again."""
    if not {"value", "multiplier"} <= set(rows.columns) or not rows["multiplier"].count():
        return rows
    factor = rows["multiplier"].cast(pl.Float64)
    shown, fault = {"year": "year", "multiplier": "multiplier"}, "the multiplier is negative."
    if problems := describe(rows, (factor < 0).fill_null(False), shown, fault, table):
        raise InputError(*problems)
    return rows.with_columns(
        value=pl.col("value") * factor.fill_null(1), multiplier=pl.when(factor.is_not_null()).then(1.0)
    )
