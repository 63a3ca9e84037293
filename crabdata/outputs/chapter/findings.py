"""The results of `diagnose`, `project`, `sample` and `bridge`, saved with all that they rest on.

Each kind has a file of its own for each scenario, which only its like replaces. So a jitter does not cost the author
a retrospective, and a result that has gone out of date can be named.
"""

import hashlib
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from crabdata.bundled import code_digest
from crabdata.management.advice import Advice
from crabdata.management.limits import Judged
from crabdata.notes import Doubt, Kind, Note
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.earlier import listed_content
from crabdata.outputs.gathering import digest_for
from crabdata.outputs.manifest import FINDINGS
from crabdata.outputs.steps import Saved, packed, unpacked
from crabdata.stock.subject import ModelSubject
from crabdata.summary import Summary
from crabdata.tables.marks import Marked, Reveals

Command = Literal["diagnose", "project", "sample", "bridge"]
_SAME_MINIMUM = 1e-4
"""In the objective, and as a share of the OFL."""


class FitOf(Summary):
    """One model at one minimum."""

    stock: str
    folder: str
    scenario: str | None
    sha256: str
    objective: float | None
    ofl: float | None

    def is_at(self, objective: float | None, ofl: float | None) -> bool:
        return (
            self.objective is not None
            and self.ofl is not None
            and objective is not None
            and ofl is not None
            and math.isclose(self.objective, objective, abs_tol=_SAME_MINIMUM)
            and math.isclose(self.ofl, ofl, rel_tol=_SAME_MINIMUM, abs_tol=1e-12)
        )


class OldEnd(Summary):
    """Of a bridge."""

    fit: FitOf
    path: str
    """As seen from the new end's folder, so that the two can be moved together."""
    variant: str | None
    """Its scenario, or its version of GMACS."""


class Basis(Summary):
    fit: FitOf
    options: list[str] = []
    """Those of the command that would make the result again."""
    old: OldEnd | None = None


def fit_of(command: Command, subject: ModelSubject, objective: float | None, ofl: float | None) -> FitOf:
    return FitOf(
        stock=subject.name,
        folder=os.path.realpath(subject.folder),
        scenario=subject.stock.scenario if subject.stock else None,
        sha256=digest_for(command, subject),
        objective=objective,
        ofl=ofl,
    )


def basis_of(command: Command, subject: ModelSubject, advice: Advice, options: list[str]) -> Basis:
    fit = fit_of(command, subject, advice.fit.total, advice.reference_points.values["ofl"])
    return Basis(fit=fit, options=options)


@dataclass(frozen=True)
class Found:
    summary: Judged
    tables: Mapping[str, Marked]
    doubts: Sequence[Doubt] = ()
    notes: Sequence[Note] = ()


class _Facts(Summary):
    """All but the rows. JSON would lose a note's kind, and whether it is public."""

    code: str
    basis: Basis
    summary: dict[str, Any]
    warnings: list[tuple[str, Kind, bool]]
    notes: list[tuple[str, Kind, bool]]
    doubts: list[Doubt]
    marks: dict[str, tuple[bool, tuple[Reveals, ...]]]


def save_finding(outputs: Outputs, part: str, basis: Basis, found: Found) -> None:
    """`part` is its kind, such as "jitter". Where a model may have several, a space and its own name follow."""
    facts = _Facts(
        code=code_digest(),
        basis=basis,
        summary=found.summary.as_json(),
        warnings=[(str(note), note.kind, note.is_public) for note in found.summary.warnings],
        notes=[(str(note), note.kind, note.is_public) for note in found.notes],
        doubts=list(found.doubts),
        marks={name: (table.is_public, table.reveals) for name, table in found.tables.items()},
    )
    frames = {name: table.rows for name, table in found.tables.items()}
    frames |= {f"#{name}": table.excerpt for name, table in found.tables.items() if table.excerpt is not None}
    kind, _, name = part.partition(" ")
    stem = f"{kind}.{hashlib.sha256(name.encode()).hexdigest()[:8]}" if name else kind
    scenario = f"@{basis.fit.scenario}" if basis.fit.scenario else ""
    outputs.files[f"{FINDINGS}{stem}{scenario}.zip"] = packed(Saved(facts.as_json(), frames), key="")


class SavedFinding(NamedTuple):
    """A file that an output folder holds."""

    folder: Path
    part: str
    scenario: str | None
    facts: _Facts | None
    """None if the file is not as it was written."""
    saved: Saved | None

    @property
    def kind(self) -> str:
        return self.part.partition(".")[0]

    @property
    def is_by_this_code(self) -> bool:
        return self.facts is not None and self.facts.code == code_digest()

    def found(self, summary: type[Judged]) -> Found:
        assert self.facts
        assert self.saved
        facts, frames = self.facts, self.saved.tables
        return Found(
            summary.model_validate(facts.summary | {"warnings": [Note(*note) for note in facts.warnings]}),
            {name: Marked(frames[name], *mark, frames.get(f"#{name}")) for name, mark in facts.marks.items()},
            facts.doubts,
            [Note(*note) for note in facts.notes],
        )


def findings_in(folder: Path) -> Iterator[SavedFinding]:
    for path in sorted((folder / FINDINGS).glob("*.zip")):
        part, _, scenario = path.stem.partition("@")
        content = listed_content(folder, f"{FINDINGS}{path.name}")
        saved = unpacked(content, key="") if content else None
        try:
            facts = _Facts.model_validate(saved.facts) if saved else None
        except ValueError:
            facts = None
        yield SavedFinding(folder, part, scenario or None, facts, saved)
