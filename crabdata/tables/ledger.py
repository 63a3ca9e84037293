"""The record ledger: no row vanishes. Rows read equal rows kept plus rows set aside."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from crabdata.notes import Doubt, Kind, Note, public
from crabdata.tables.declaration import FILE, LINE
from crabdata.tables.schemas.ledger import LEDGER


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

    @cached_property
    def trace(self) -> str:
        where = " / ".join(filter(None, (self.source, self.table, self.rule)))
        by_file = self.set_aside.group_by("file", maintain_order=True)
        files = [f"  {file}: lines {_spans(rows['line'])}" for (file,), rows in by_file]
        return "\n".join([f"{where}: {self.description}", *files])


@dataclass
class Ledger:
    entries: list[Entry] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    """Assumptions made along the way, which the user should see."""
    files: dict[str, Path] = field(default_factory=dict)
    """Every file read, by its name in messages."""
    simulated: set[str] = field(default_factory=set)
    """The names of the files that hold simulated data."""
    counts_vessels: bool = False
    """Whether a table that was read has a count of vessels."""
    doubts: list[Doubt] = field(default_factory=list)
    fitters: dict[str, str] = field(default_factory=dict)
    """What fitted each index that comes from a model."""

    def note(self, *texts: str, kind: Kind = "records") -> None:
        self.notes += [Note(text, kind) for text in texts]

    def note_simulated(self) -> None:
        files = ", ".join(sorted(self.simulated))
        self.notes += public("simulated", f"SIMULATED data, not for management: {files}.")

    def make_public(self) -> None:
        """For records that are not of vessels, so that nothing said about them can name one."""
        self.notes = [Note(note, note.kind, is_public=True) for note in self.notes]
        self.doubts = [replace(doubt, is_public=True) for doubt in self.doubts]

    def read(self, table: str, records: int, other_rows: pl.DataFrame) -> None:
        description = "Totals, remarks and repeated headers among the rows."
        self.record(table, "read", description, records + len(other_rows), other_rows)

    def record(self, table: str, rule: str, description: str, rows_in: int, set_aside: pl.DataFrame) -> None:
        """Counts a rule that has been applied. `set_aside` holds the FILE and LINE of the rows it took."""
        origin = set_aside.select(file=pl.col(FILE).cast(pl.Categorical), line=pl.col(LINE).cast(pl.UInt32))
        # Comparing names is slow, and most tables come from one file.
        origin = origin.sort("line" if origin["file"].n_unique() < 2 else ["file", "line"])
        self.entries.append(Entry(table, rule, description, rows_in, origin))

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
        self.files |= other.files
        self.simulated |= other.simulated
        self.notes += [note.under(source) for note in dict.fromkeys(other.notes)]
        self.counts_vessels |= other.counts_vessels
        self.doubts += other.doubts
        self.fitters |= other.fitters

    def totals(self) -> tuple[int, int]:
        """All the rows read, and all those set aside."""
        read = sum(entry.rows_in for entry in self.entries if entry.rule == "read")
        return read, sum(len(entry.set_aside) for entry in self.entries)

    def counts(self) -> pl.DataFrame:
        rows = [
            (e.source, e.table, e.rule, e.rows_in, len(e.set_aside), e.rows_kept, e.description)
            for e in self.entries
        ]
        return pl.DataFrame(rows, schema=LEDGER.empty().schema, orient="row")

    def trace(self) -> str:
        """The file and lines of every record set aside, by rule."""
        paragraphs = [entry.trace for entry in self.entries if not entry.set_aside.is_empty()]
        return "\n\n".join(paragraphs or ["No record was set aside."]) + "\n"


def _spans(lines: pl.Series) -> str:
    """Sorted lines as "2-5, 9"."""
    runs = lines.to_frame().group_by(run=pl.col("line") - pl.int_range(pl.len()), maintain_order=True)
    ends = runs.agg(first=pl.col("line").min(), last=pl.col("line").max()).drop("run")
    last = pl.when(pl.col("last") > pl.col("first")).then("last")
    return ends.select(pl.concat_str("first", last, separator="-", ignore_nulls=True).str.join(", ")).item()
