"""Each source as a saved step, so that a new survey does not redo the standardisation of CPUE."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from crabdata.errors import InputError
from crabdata.inputs.build import Builder, Inputs, build_source, paths_of
from crabdata.inputs.source import Extracts, Source
from crabdata.notes import Doubt, Kind, Note
from crabdata.outputs.publishing import hash_of_file
from crabdata.outputs.steps import Saved, Steps
from crabdata.summary import Summary
from crabdata.tables import Ledger
from crabdata.tables.io.files import MAX_FILE_BYTES
from crabdata.tables.ledger import Entry
from crabdata.tables.marks import Marked, Reveals


class _Facts(Summary):
    """All of a source's Inputs but the rows."""

    tables: list[str]
    marks: dict[str, tuple[bool, tuple[Reveals, ...]]]
    entries: list[tuple[str, str, str, int]]
    notes: list[tuple[str, Kind, bool]]
    doubts: list[Doubt]
    files: dict[str, str]
    simulated: list[str]
    fitters: dict[str, str]


def builder(steps: Steps | None) -> Builder:
    return partial(_built, steps) if steps else build_source


def _built(steps: Steps, name: str, source: Source, extracts: Extracts) -> Inputs:
    paths = paths_of(source, extracts)
    hashes = [*map(_hash_if_readable, paths.values())]

    def work() -> Saved:
        inputs = build_source(name, source, extracts)
        if hashes != [*map(_hash_if_readable, paths.values())]:
            raise InputError(f"{', '.join(paths)}: changed while being read. Run the command again.")
        return _as_saved(inputs, {path: file for file, path in paths.items()})

    return _from_saved(steps.run(f"inputs.{name}", [source, hashes], work), paths)


def _hash_if_readable(path: Path) -> str | None:
    """It is for the reader to say what is wrong with any other file."""
    try:
        return hash_of_file(path) if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES else None
    except OSError:
        return None


def _as_saved(inputs: Inputs, names: Mapping[Path, str]) -> Saved:
    ledger, evidence = inputs.ledger, inputs.marked_evidence
    facts = _Facts(
        tables=list(inputs.tables),
        marks={name: (table.is_public, table.reveals) for name, table in evidence.items()},
        entries=[(entry.table, entry.rule, entry.description, entry.rows_in) for entry in ledger.entries],
        notes=[(str(note), note.kind, note.is_public) for note in ledger.notes],
        doubts=ledger.doubts,
        files={label: names[path] for label, path in ledger.files.items()},
        simulated=sorted(ledger.simulated),
        fitters=ledger.fitters,
    )
    excerpts = {f"#{name}": table.excerpt for name, table in evidence.items() if table.excerpt is not None}
    set_aside = {f"#{place}": entry.set_aside for place, entry in enumerate(ledger.entries)}
    return Saved(facts.as_json(), inputs.tables | dict(inputs.evidence) | excerpts | set_aside)


def _from_saved(saved: Saved, paths: Mapping[str, Path]) -> Inputs:
    facts, frames = _Facts.model_validate(saved.facts), saved.tables
    ledger = Ledger(
        entries=[Entry(*entry, frames[f"#{place}"]) for place, entry in enumerate(facts.entries)],
        notes=[Note(*note) for note in facts.notes],
        doubts=facts.doubts,
        files={label: paths[name] for label, name in facts.files.items()},
        simulated=set(facts.simulated),
        fitters=facts.fitters,
    )
    evidence = {
        name: Marked(frames[name], *mark, frames.get(f"#{name}")) for name, mark in facts.marks.items()
    }
    return Inputs({name: frames[name] for name in facts.tables}, evidence, ledger)
