"""The one CSV writer. The same rows give the same bytes on any system."""

import re

import polars as pl

from crabdata.tables.declaration import FILE, LINE, Table
from crabdata.tables.io.values import NEEDS_ESCAPE


def csv_text(frame: pl.DataFrame, table: Table | None = None) -> str:
    """The rows as CSV, with numbers in full precision and without FILE and LINE.

    Given its table, the rows are sorted by the key, and optional columns that are empty are left out. Text
    that a spreadsheet would run as a formula gets a leading apostrophe, which the reader takes off again.
    """
    frame = frame.drop(FILE, LINE, strict=False)
    if table is not None:
        order = [name for name in dict.fromkeys([*table.names, *frame.columns]) if name in frame.columns]
        frame = frame.select(order).sort(
            list(dict.fromkeys([*(name for name in table.key if name in order), *order]))
        )
        frame = frame.drop(
            c.name for c in table.columns if c.optional and c.name in order and not frame[c.name].count()
        )
    frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
    for column in frame.select(pl.col(pl.String)):
        if any(re.match(NEEDS_ESCAPE, text) for text in column.drop_nulls().unique()):
            frame = frame.with_columns(column.str.replace(f"^({NEEDS_ESCAPE})", "'$1"))
    return frame.rename(lambda name: f"'{name}" if re.match(NEEDS_ESCAPE, name) else name).write_csv()
