"""Runs the queries of sql/ in an in-memory DuckDB, and counts each cleaning rule in the ledger."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import TYPE_CHECKING

import polars as pl

from crabdata.bundled import bundled
from crabdata.tables import FILE, LINE, Ledger, Table, validate

if TYPE_CHECKING:
    import duckdb

# The queries see only the tables handed to them, and confidential rows are never spilled to disk.
_CLOSED: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
}


class Database:
    """Table and query names come from our code alone. Users' values arrive as tables or `$parameters`."""

    def __init__(self, connection: "duckdb.DuckDBPyConnection", ledger: Ledger) -> None:
        self._connection, self.ledger = connection, ledger

    def add(self, name: str, frame: pl.DataFrame) -> None:
        self._connection.register(name, frame.to_arrow())

    def add_records(self, name: str, frame: pl.DataFrame | pl.LazyFrame, table: Table) -> None:
        """Adds an extract. One built in Python, and not read from a file, is traced by its row numbers."""
        records = validate(frame, table)
        if LINE not in records.columns:
            records = records.with_columns(pl.lit(table.name).alias(FILE)).with_row_index(LINE, 1)
        self.add(name, records)

    def build(self, query: str, **parameters: object) -> None:
        """Runs sql/<query>.sql, such as "staging/hauls", and keeps the result under the file's name."""
        name = query.rpartition("/")[2]
        self._connection.execute(f"create or replace table {name} as {_sql(query)}", parameters)

    def clean(self, name: str, rule: str, **parameters: object) -> None:
        """Sets aside the rows that sql/rules/<name>/<rule>.sql selects. Its opening comment describes it."""
        sql = _sql(f"rules/{name}/{rule}")
        comment = takewhile(lambda line: line.startswith("--"), sql.splitlines())
        description = " ".join(line.removeprefix("--").strip() for line in comment)
        rows_in = self._connection.table(name).shape[0]
        self._connection.execute(f"create or replace table set_aside as {sql}", parameters)
        match = f"{name}.{FILE} = set_aside.{FILE} and {name}.{LINE} = set_aside.{LINE}"
        selected = f"from {name} where exists (from set_aside where {match})"
        rows = self._connection.sql(f"select {FILE}, {LINE} {selected}").pl()
        self._connection.execute(f"delete {selected}")
        self.ledger.record(name, rule, description, rows_in, rows)

    def frame(self, name: str, table: Table | None = None) -> pl.DataFrame:
        """A table, sorted so that the order of the input rows leaves no trace, and validated if declared."""
        frame = self._connection.table(name).pl()
        frame = frame.sort(pl.exclude(FILE, LINE))
        return frame if table is None else validate(frame, table)


@contextmanager
def database(ledger: Ledger | None = None) -> Iterator[Database]:
    import duckdb

    with duckdb.connect(config=_CLOSED) as connection:
        connection.execute("set enable_progress_bar = false; set enable_external_access = false")
        for macro in sorted((bundled("sql") / "macros").glob("*.sql")):
            connection.execute(_sql(f"macros/{macro.stem}"))
        yield Database(connection, ledger or Ledger())


def _sql(query: str) -> str:
    return (bundled("sql") / f"{query}.sql").read_text(encoding="utf-8")
