"""What a command writes. Its results are gathered here as they are, and only here become files."""

import copy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from crabdata.errors import InputError
from crabdata.notes import Doubt, Note
from crabdata.outputs import folder, jobs, manifest, marking
from crabdata.outputs.doubts import Doubts
from crabdata.outputs.manifest import Manifest, json_bytes, sha256
from crabdata.outputs.publishing import MANIFEST, hash_of_file
from crabdata.summary import Summary
from crabdata.tables import Ledger, Table, csv_text, vessels
from crabdata.tables.marks import Marked, public_table
from crabdata.tables.schemas.inputs import INPUT_TABLES

if TYPE_CHECKING:  # `crabdata cpue` has no need to load these.
    from crabdata.inputs.build import Inputs
    from crabdata.model.description import Model
    from crabdata.model.survey_stock import SurveyStock
    from crabdata.stock.history.years import History

FORMAT_VERSION = 1
"""Of the results' JSON."""
_REMARKS = {"doubts", "accepted_doubts", "notes"}


class Outputs:
    def __init__(self, command: str, settings: Mapping[str, Any] | None = None) -> None:
        self.command = command
        self.settings = dict(settings or {})
        """Everything besides the input files that decides the results. It must be fit for JSON."""
        self.source: Path | None = None
        """The folder that is worked on. A command that has none works on the first file that it reads."""
        self.stock: str | None = None
        self.scenario: str | None = None
        self.description = ""
        self.scenario_description = ""
        self.model: Model | SurveyStock | None = None
        self.history: History | None = None
        self.model_sha256: str | None = None
        self.summaries: list[Summary] = []
        self.members: dict[str, Outputs] = {}
        """What the report may draw of each fit of a comparison, by label. None of it is written."""
        self.tables: dict[str, Marked] = {}
        """By the name of the file, as `files` are."""
        self.files: dict[str, bytes] = {}
        self.for_release: set[str] = set()
        """The files that hold nothing confidential, whatever the others do."""
        self.written_for: dict[str, str] = {}
        """The files that count as another command's, each with that command, so that a rerun of this one keeps them."""
        self.inputs: dict[Path, str] = {}
        self.notes: list[Note] = []
        self.doubts = Doubts()
        self.fitters: dict[str, str] = {}
        self.skipped: list[str] = []
        """The steps whose results were taken from the previous run."""
        self.simulated = False
        self.basis: dict[str, pl.DataFrame] = {}
        """The input tables behind the results, written or not. Their counts of vessels decide what is withheld."""
        self.has_vessel_inputs = False
        """Whether an input is confidential, though `basis` may not count its vessels."""
        self.has_vessel_records = False
        """Whether a source reads vessels' own records, which its notes and settings may then name."""

    def copy(self) -> "Outputs":
        """One to which files can be added, as publishing does, without adding them to this one."""
        other = copy.copy(self)
        other.files, other.for_release = dict(self.files), set(self.for_release)
        return other

    def add_input(self, path: Path) -> None:
        """Records a file that was read. It is hashed in the manifest, and will never be written to."""
        self.inputs[path] = hash_of_file(path)
        self.has_vessel_inputs |= marking.declares_vessels(path)

    def add_text(self, name: str, text: str) -> None:
        """`name` is relative to the output folder, with forward slashes."""
        self.files[name] = text.encode()

    def add_table(self, name: str, rows: Marked | pl.DataFrame, table: Table | None = None) -> None:
        """Rows that come with no mark are confidential."""
        self.tables[name] = rows if isinstance(rows, Marked) else Marked(rows)
        self.add_text(name, csv_text(self.tables[name].rows, table))

    def add_input_table(self, name: str, rows: pl.DataFrame) -> None:
        """Its own counts of vessels say what must be withheld of it."""
        self.basis[name] = rows
        self.add_table(f"{name}.csv", vessels.marked_input(name, rows), INPUT_TABLES[name])

    def add_inputs(self, inputs: "Inputs") -> None:
        for name, rows in inputs.tables.items():
            if not rows.is_empty():
                self.add_input_table(name, rows)
        for name, table in inputs.marked_evidence.items():
            self.add_table(f"evidence/{name}.csv", table)
        self.add_ledger(inputs.ledger)

    def add_ledger(self, ledger: Ledger) -> None:
        """Adds its notes, every file that it saw read, and its own two files if it counted any rows."""
        if ledger.entries:
            self.add_table("ledger.csv", public_table(ledger.counts()))
            self.add_text("set_aside.txt", ledger.trace())
            self.for_release.add("ledger.csv")
        self.add_notes(ledger.notes)
        self.add_doubts(ledger.doubts)
        self.fitters |= ledger.fitters
        self.has_vessel_inputs |= ledger.counts_vessels
        self.simulated |= bool(ledger.simulated)
        for path in ledger.files.values():
            if path not in self.inputs:
                self.add_input(path)

    def add_history(self, history: "History") -> None:
        self.history = history
        for path in history.paths:
            self.add_input(path)
        self.add_notes(history.notes)
        self.add_doubts(history.doubts)

    def add_notes(self, notes: Iterable[Note]) -> None:
        self.notes = list(dict.fromkeys([*self.notes, *notes]))

    def add_doubts(self, doubts: Iterable[Doubt]) -> None:
        """An acceptance that seemed to have lapsed may turn out to be of one of these."""
        lapsed = set(self.doubts.notes_on_lapsed())
        self.doubts = self.doubts.adding(doubts)
        revived = lapsed - set(self.doubts.notes_on_lapsed())
        self.notes = [note for note in self.notes if note not in revived]

    def add_results(self, name: str, summary: Summary, folder: str, tables: Mapping[str, Marked]) -> Any:
        """Adds <name>.json and the tables behind it, and returns the former's content. Notes and doubts come first."""
        heading = {"stock": self.stock, "scenario": self.scenario, "simulated": self.simulated}
        remarks = self.manifest().model_dump(mode="json", exclude_unset=True, include=_REMARKS)
        content = {"format_version": FORMAT_VERSION, **heading, **summary.as_json(), **remarks}
        try:
            self.files[f"{name}.json"] = json_bytes(content)
        except ValueError:
            raise InputError(
                f"{self.stock or name}: the results are not finite. Check the model's starting values and bounds."
            ) from None
        self.summaries.append(summary)
        for table, rows in tables.items():
            self.add_table(f"{folder}/{table}.csv", rows)
        return content

    def thin_cells(self) -> set[vessels.Cell] | None:
        """The inputs from fewer than three vessels. None if there may be some, but the counts are not at hand."""
        is_counted = any(vessels.VESSELS in rows.columns for rows in self.basis.values())
        return None if self.has_vessel_inputs and not is_counted else vessels.thin_cells(self.basis)

    def confidential_files(self) -> list[str]:
        """With any thin cell, that is every result: a fit reproduces its catch almost exactly."""
        names = sorted({*self.files, MANIFEST} - self.for_release - {marking.NOTICE})
        if self.thin_cells() != set():
            return names
        of_records = (".json", ".zip") if self.has_vessel_records else ()  # They repeat notes and evidence.
        return [
            n for n in names if n.endswith(of_records) or (n in self.tables and not self.tables[n].is_public)
        ]

    def manifest(self) -> Manifest:
        """Publishing completes its list of outputs."""
        return Manifest(
            format_version=manifest.FORMAT_VERSION,
            command=self.command,
            simulated=self.simulated,
            confidential=self.confidential_files(),
            doubts=self.doubts.saved(self.doubts.open),
            accepted_doubts=self.doubts.saved(self.doubts.accepted),
            notes=self.notes,
            versions=manifest.versions(),
            fitters=self.fitters,
            inputs=manifest.by_relative_name(self.inputs),
            history=[path.name for path in self.history.paths] if self.history else [],
            outputs={},
            kept=self.written_for,
            model_sha256=self.model_sha256,
            settings_sha256=sha256(json_bytes(self.settings)),
            settings=self.settings,
        )

    def manifest_in(self, out: Path) -> Manifest:
        source = self.source or next(iter(self.inputs), None)
        return self.manifest().model_copy(update={"source": source and jobs.source_from(out, source)})

    def require_room(self, out: Path) -> None:
        """Refuses before long work what `publish` would refuse after it: a folder with another job's results."""
        jobs.require_own(out, self.manifest_in(out))

    def publish(self, out: Path) -> None:
        """Replaces the previous outputs in `out` with these, or raises InputError and leaves them whole."""
        described = self.manifest_in(out)
        self.files |= {
            name: marking.marked(name, self.files[name]) for name in {*described.confidential} - {MANIFEST}
        }
        folder.publish(out, self.files, described, self.inputs, self.thin_cells() or set())
