"""The one CSV writer. The same rows give the same bytes on any system."""

import polars as pl

from crabdata.tables.declaration import FILE, LINE, Table
from crabdata.tables.io.values import NEEDS_ESCAPE, escaped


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
    for column in frame.get_columns():
        if column.dtype in (pl.String, pl.Categorical, pl.Enum) and any(
            escaped(x) != x for x in _texts(column)
        ):
            frame = frame.with_columns(column.cast(pl.String).str.replace(f"^({NEEDS_ESCAPE})", "'$1"))
    renamed = {name: escaped(name) for name in frame.columns if escaped(name) != name}
    return (frame.rename(renamed) if renamed else frame).write_csv()


def _texts(column: pl.Series) -> set[str]:
    """Most tables are short, and for those it costs more to start polars' threads than to look at every cell."""
    return set((column.unique() if len(column) > 1000 else column).to_list()) - {None}
