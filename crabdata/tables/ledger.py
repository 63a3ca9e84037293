"""The record ledger: no row vanishes. Rows read equal rows kept plus rows set aside."""

from dataclasses import dataclass, field, replace

import polars as pl

from crabdata.tables.schema import FILE, LINE, Column, Table

_NAMES = (
    Column("source", "text", "The input, as named in stock.toml.", nullable=True),
    Column("table", "text", "The kind of record."),
    Column("rule", "text", "The cleaning rule."),
)
LEDGER = Table(
    "ledger",
    "One row per cleaning rule, in the order applied. Each table begins with the rule `read`.",
    (
        *_NAMES,
        Column("rows_in", "integer", "Rows that reached the rule.", minimum=0),
        Column("rows_set_aside", "integer", "Rows that the rule set aside.", minimum=0),
        Column("rows_kept", "integer", "Rows that went on.", minimum=0),
        Column("description", "text", "What the rule sets aside."),
    ),
)
SET_ASIDE = Table(
    "set_aside",
    "One row per record that a cleaning rule set aside.",
    (
        *_NAMES,
        Column("file", "text", "The file that holds the record.", nullable=True),
        Column("line", "integer", "Its line in that file.", nullable=True),
    ),
)


@dataclass(frozen=True)
class Entry:
    table: str
    rule: str
    description: str
    rows_in: int
    set_aside: pl.DataFrame
    source: str | None = None

    @property
    def rows_kept(self) -> int:
        return self.rows_in - len(self.set_aside)


@dataclass
class Ledger:
    entries: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Assumptions made along the way, which the user should see."""

    def read(self, table: str, records: int, other_rows: pl.DataFrame) -> None:
        description = "Totals, remarks and repeated headers among the rows."
        self.record(table, "read", description, records + len(other_rows), other_rows)

    def record(self, table: str, rule: str, description: str, rows_in: int, set_aside: pl.DataFrame) -> None:
        """Counts a rule that has been applied. `set_aside` holds the FILE and LINE of the rows it took."""
        origin = set_aside.select(file=pl.col(FILE).cast(pl.String), line=pl.col(LINE).cast(pl.Int64))
        self.entries.append(Entry(table, rule, description, rows_in, origin.sort("file", "line")))

    def keep(
        self, frame: pl.DataFrame, where: pl.Expr, table: str, rule: str, description: str
    ) -> pl.DataFrame:
        """Applies a rule and counts it. A row for which the condition is null is set aside."""
        kept = frame.select(where.fill_null(False)).to_series()
        self.record(table, rule, description, len(frame), frame.filter(~kept))
        return frame.filter(kept)

    def include(self, other: "Ledger", source: str) -> None:
        """Adds the entries and notes of one named input."""
        self.entries += [replace(entry, source=source) for entry in other.entries]
        self.notes += [f"{source}: {note}" for note in dict.fromkeys(other.notes)]

    def counts(self) -> pl.DataFrame:
        rows = [
            (e.source, e.table, e.rule, e.rows_in, len(e.set_aside), e.rows_kept, e.description)
            for e in self.entries
        ]
        return pl.DataFrame(rows, schema=LEDGER.empty().schema, orient="row")

    def set_aside(self) -> pl.DataFrame:
        named = (
            e.set_aside.with_columns(
                source=pl.lit(e.source, pl.String), table=pl.lit(e.table), rule=pl.lit(e.rule)
            )
            for e in self.entries
        )
        return pl.concat([SET_ASIDE.empty(), *(rows.select(SET_ASIDE.names) for rows in named)])
