"""Runs the queries of sql/ in an in-memory DuckDB, and counts each cleaning rule in the ledger."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import Any

import polars as pl

from crabdata.bundled import bundled
from crabdata.errors import InputError
from crabdata.tables import FILE, LINE, Ledger, Table, validate
from crabdata.tables.units import KM2_PER_NMI2, TONNES_PER_POUND, TONNES_PER_TICKET_POUND

# The queries see only the tables handed to them, and confidential rows are never spilled to disk.
_CLOSED: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
}
_BATCH_ROWS = 1_000_000
# Short tables cost more to share among threads, and to compress, than either saves.
_FOR_SHORT_TABLES = "set threads = 1; set checkpoint_threshold = '256MB'"
_FOR_LONG_TABLES = "reset threads; reset checkpoint_threshold"
_NO_ROWS = pl.DataFrame(schema={FILE: pl.Categorical, LINE: pl.UInt32})
_CONVERSIONS = {
    "km2_per_nmi2": KM2_PER_NMI2,
    "tonnes_per_pound": TONNES_PER_POUND,
    "tonnes_per_ticket_pound": TONNES_PER_TICKET_POUND,
}
_FOR_SHARED_RULES = {
    "pots": ("Pots", "crab_year"),
    "crab": ("Measured crab", "crab_year"),
    "dockside": ("Dockside rows", "crab_year"),
    "tickets": ("Ticket lines", "crab_year"),
    "ticket_summaries": ("Workbook rows", "crab_year"),
    "season_reports": ("Seasons", "crab_year"),
    "effort": ("Rows of effort", "crab_year"),
    "season_dates": ("Seasons", "crab_year"),
    "groundfish_bycatch": ("Bycatch", "crab_year"),
    "early_bycatch": ("Bycatch", "crab_year"),
    "norpac_lengths": ("Lengths", "crab_year"),
    "norpac_catch": ("Observed catches", "crab_year"),
    "fleet_retained": ("Retained catch", "crab_year"),
    "fleet_total": ("Total catch", "crab_year"),
    "fleet_tallies": ("Tallies", "crab_year"),
    "hauls": ("Hauls", "year"),
    "survey_hauls": ("Hauls", "year"),
    "survey_pots": ("Pots", "year"),
    "survey_crab": ("Survey records", "year"),
    "specimens": ("Crab", "year"),
}
"""What the ledger calls each table's rows, and its column of years."""


class Database:
    """Table and query names come from our code alone. Users' values arrive as tables or `$parameters`."""

    def __init__(self, connection: Any, ledger: Ledger) -> None:
        self._connection, self.ledger = connection, ledger
        self._unmade = {path.stem for path in (bundled("sql") / "macros").glob("*.sql")}

    def _execute(self, sql: str, parameters: object = None) -> Any:
        """A macro of sql/macros/ is made when a query first names it, since most sources use few."""
        for name in sorted(self._unmade.intersection(re.findall(r"(\w+)\(", sql))):
            if name in self._unmade:
                self._unmade.remove(name)
                self._execute(_sql(f"macros/{name}"))
        return self._connection.execute(sql, parameters)

    def add(self, name: str, frame: pl.DataFrame) -> None:
        if len(frame) >= _BATCH_ROWS:
            self._execute(_FOR_LONG_TABLES)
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
        self._execute(f"create or replace table {name} as {_sql(query)}", parameters)

    def view(self, query: str) -> None:
        """As `build`, but run afresh at each use, for a result that would take much memory."""
        self._execute(f"create or replace view {query.rpartition('/')[2]} as {_sql(query)}")

    def stage(self, name: str, export_name: str, export: pl.DataFrame, **parameters: object) -> None:
        """Builds sql/staging/<name>.sql from an extract whose rows it takes one by one, and lets go of that.

        DuckDB compresses a table only at a checkpoint, so a long extract goes in a batch at a time.
        """
        self.add(export_name, export[:_BATCH_ROWS])
        self.build(f"staging/{name}", **parameters)
        for batch in export[_BATCH_ROWS:].iter_slices(_BATCH_ROWS):
            self.add(export_name, batch)
            self._execute(f"insert into {name} {_sql(f'staging/{name}')}", parameters)
            self._execute("checkpoint")
        self.add(export_name, export.clear())

    def clean(self, name: str, rule: str, **parameters: object) -> None:
        """Sets aside the rows that a rule selects. Its opening comment describes it."""
        sql = _rule(name, rule)
        comment = takewhile(lambda line: line.startswith("--"), sql.splitlines())
        description = " ".join(line.removeprefix("--").strip() for line in comment)
        rows_in = self._connection.table(name).shape[0]
        self._execute(f"create or replace table set_aside as {sql}", parameters)
        [(last_line,)] = self._execute(f"select max({LINE}) from set_aside").fetchall()
        batches = () if last_line is None else range(0, last_line + 1, _BATCH_ROWS)
        taken = [self._take(name, first) for first in batches] or [_NO_ROWS]
        self._execute("drop table set_aside")
        self.ledger.record(name, rule, description, rows_in, pl.concat(taken))

    def _take(self, name: str, first_line: int) -> pl.DataFrame:
        """Deletes one batch of the rows set aside. To match them all at once could take gigabytes."""
        batch = f"{LINE} between {first_line} and {first_line + _BATCH_ROWS - 1}"
        match = f"{name}.{FILE} = set_aside.{FILE} and {name}.{LINE} = set_aside.{LINE}"
        selected = f"from {name} where {batch} and exists (from set_aside where {batch} and {match})"
        rows = self._connection.sql(f"select {FILE}, {LINE} {selected}").pl()
        self._execute(f"delete {selected}")  # With "returning", it would fetch every column.
        return rows.cast({FILE: pl.Categorical})

    def columns(self, name: str, *columns: str) -> pl.DataFrame:
        """Some columns of a long table, quickly, and so in no set order."""
        return pl.DataFrame(self._connection.table(name).select(*columns).pl())

    def distinct(self, name: str, *columns: str) -> pl.DataFrame:
        """The combinations that some columns of a long table hold, in no set order."""
        return pl.DataFrame(self._connection.table(name).select(*columns).distinct().pl())

    def frame(self, name: str, table: Table | None = None) -> pl.DataFrame:
        """A table, sorted so that the order of the input rows leaves no trace, and validated if declared."""
        frame = self._connection.table(name).pl()
        frame = frame.sort(pl.exclude(FILE, LINE))
        return frame if table is None else validate(frame, table)


@contextmanager
def database(ledger: Ledger | None = None) -> Iterator[Database]:
    import duckdb  # Slow to load, and needless when a source's step is skipped.

    with duckdb.connect(config=_CLOSED) as connection:
        connection.execute("attach ':memory:' as records (compress); use records")
        connection.execute("set enable_progress_bar = false; set enable_external_access = false")
        connection.execute(_FOR_SHORT_TABLES)
        for name, factor in _CONVERSIONS.items():
            connection.execute(f"create macro {name}() as '{factor!r}'::double")
        try:
            yield Database(connection, ledger or Ledger())
        except (duckdb.OutOfMemoryException, MemoryError):
            raise InputError(
                "There is not enough memory for these records, which are never spilled to disk. Close other "
                "programs, leave other stocks' rows out of the extracts, or use a machine with more memory."
            ) from None


def _rule(table: str, rule: str) -> str:
    """The table's own sql/rules/<table>/<rule>.sql, or else sql/rules/<rule>.sql, which several share."""
    if (bundled("sql") / "rules" / table / f"{rule}.sql").is_file():
        return _sql(f"rules/{table}/{rule}")
    rows, year = _FOR_SHARED_RULES[table]
    return _sql(f"rules/{rule}").format(table=table, Rows=rows, year=year, years=f"{year.replace('_', ' ')}s")


def _sql(query: str) -> str:
    return (bundled("sql") / f"{query}.sql").read_text(encoding="utf-8")
