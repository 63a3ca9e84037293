"""Adds to a chapter's models what other commands found of them, if it still holds, and says what does not."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from crabdata.diagnostics.comparing.bridge import Bridged
from crabdata.diagnostics.finding import Finding
from crabdata.diagnostics.posterior.draws import Sampled
from crabdata.diagnostics.suite import Diagnosed, joined
from crabdata.errors import InputError
from crabdata.management.limits import Judged, Limits
from crabdata.management.projections.findings import Projected
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.chapter.findings import Command, FitOf, Found, OldEnd, SavedFinding, findings_in
from crabdata.outputs.earlier import previous_manifest
from crabdata.outputs.gathering import digest_for, outputs_for
from crabdata.outputs.withholding import EVERYTHING
from crabdata.stock.chapter.candidates import Candidate, identity
from crabdata.stock.naming import Named, default_out
from crabdata.stock.subject import ModelSubject, Subject
from crabdata.summary import Summary
from crabdata.tables.marks import Marked, public_table

BRIDGE_OUT = Path("derived/bridge")


class _Kind(NamedTuple):
    command: Command
    words: str
    options: str = ""
    """That ask for it, where those that were given are not known."""


_KINDS = {
    "residuals": _Kind("diagnose", "residual statistics"),
    "retrospective": _Kind("diagnose", "retrospective", "--retro N"),
    "hindcast": _Kind("diagnose", "hindcast", "--hindcast N"),
    "jitter": _Kind("diagnose", "jitter", "--jitter N"),
    "minima": _Kind("diagnose", "search for minima", "--minima N"),
    "profiles": _Kind("diagnose", "profiles", "--profile NAME"),
    "reweighting": _Kind("diagnose", "reweighting", "--reweight METHOD"),
    "self_test": _Kind("diagnose", "self-test", "--self-test N"),
    "posterior": _Kind("sample", "posterior"),
    "projection": _Kind("project", "projection"),
    "bridge": _Kind("bridge", "bridge"),
}
_RESULTS: dict[Command, tuple[str, type[Judged]]] = {
    "diagnose": ("diagnostics", Diagnosed),
    "sample": ("posterior", Sampled),
    "project": ("projection", Projected),
    "bridge": ("bridge", Bridged),
}


@dataclass(frozen=True, eq=False)
class Member:
    """One of a chapter's models, fitted."""

    candidate: Candidate
    subject: Subject
    outputs: Outputs
    limits: Limits
    _digests: dict[Command, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.candidate.label

    def has_inputs_of(self, command: Command, fit: FitOf) -> bool:
        if isinstance(self.subject, ModelSubject) and command not in self._digests:
            self._digests[command] = digest_for(command, self.subject)
        return self._digests.get(command) == fit.sha256

    def is_at(self, fit: FitOf) -> bool:
        return fit.is_at(self.limits.objective, self.limits.reference_points.ofl)


class TakenIn(Summary):
    model: str
    results: list[str]
    folder: str


class LeftOut(Summary):
    model: str
    results: list[str]
    folder: str
    why: str
    command: str
    """That brings them up to date."""

    @property
    def sentence(self) -> str:
        return f"{self.for_release} Run: {self.command}"

    @property
    def for_release(self) -> str:
        """Without the command, which names the author's folders."""
        return f"Left out for {self.model}: the {', '.join(self.results)}, {self.why}."


class Recalled(NamedTuple):
    taken_in: list[TakenIn]
    left_out: list[LeftOut]
    unseen: list[Outputs]
    """The old ends of bridges, where they are none of the models."""


def recall(members: Sequence[Member], folders: Iterable[Path], load: Callable[[Named], Subject]) -> Recalled:
    """Of two current results of one kind, that in the earlier folder is taken."""

    def is_wanted(finding: SavedFinding, member: Member) -> bool:
        """A bridge to an earlier year's OFL was for that year's chapter."""
        return finding.kind != "bridge" or member.limits.ofl_year >= members[0].limits.ofl_year

    judge = _Judge(members, load)
    current: dict[Member, dict[str, SavedFinding]] = defaultdict(dict)
    faulty: list[tuple[Member, SavedFinding, str]] = []
    for finding in (each for folder in folders for each in _findings_or_their_loss(folder)):
        faults = {member: judge.fault(finding, member) for member in members}
        for member in (each for each in members if faults[each] is None and is_wanted(finding, each)):
            current[member].setdefault(finding.part, finding)
        if all(faults.values()) and (owner := _owner(finding, members)) and is_wanted(finding, owner):
            faulty.append((owner, finding, str(faults[owner])))
    for member, findings in current.items():
        _add(member, sorted(findings.values(), key=_in_order), judge)
    lacking = [each for each in faulty if each[1].part not in current[each[0]]]
    return Recalled(_taken_in(members, current), _left_out(lacking), list(judge.unseen.values()))


def name_of(summary: Judged) -> str:
    return next(name for name, kind in _RESULTS.values() if isinstance(summary, kind))


def _findings_or_their_loss(folder: Path) -> Iterator[SavedFinding]:
    """A command's JSON with no saved finding is an earlier crabdata's, or has lost it."""
    found, previous = [each for each in findings_in(folder) if each.kind in _KINDS], previous_manifest(folder)
    yield from found
    for kind in ("residuals", "posterior", "projection") if previous else ():
        name = f"{_RESULTS[_KINDS[kind].command][0]}.json"
        is_there = previous and name in previous.outputs and (folder / name).exists()
        if previous and is_there and all(each.kind != kind for each in found):
            scenario = previous.settings.get("scenario")
            yield SavedFinding(folder, kind, scenario if isinstance(scenario, str) else None, None, None)


def _in_order(finding: SavedFinding) -> int:
    return list(_KINDS).index(finding.kind)


class _Judge:
    def __init__(self, members: Sequence[Member], load: Callable[[Named], Subject]) -> None:
        self.members, self._load = members, load
        self.unseen: dict[str, Outputs] = {}

    def fault(self, finding: SavedFinding, member: Member) -> str | None:
        """Why the finding does not hold for this model. None if it does."""
        if finding.facts is None:
            return "whose saved results are missing, damaged or edited"
        basis = finding.facts.basis
        if not member.has_inputs_of(_KINDS[finding.kind].command, basis.fit):
            return "made from other inputs or settings"
        if not finding.is_by_this_code:
            return "made by another version of crabdata"
        if not member.is_at(basis.fit):
            return "made at another minimum"
        return self._fault_of_old_end(basis.old, member) if basis.old else None

    def _fault_of_old_end(self, old: OldEnd, member: Member) -> str | None:
        if among := self.member_for(old):
            return None if among.is_at(old.fit) else "whose old end was at another minimum"
        try:
            subject = self._load(_named(old, member)).size_structured()
        except InputError:
            return "whose old end cannot be read now"
        if digest_for("bridge", subject) != old.fit.sha256:
            return "whose old end has changed"
        self.unseen[old.fit.sha256] = outputs_for("bridge", subject)
        return None

    def member_for(self, old: OldEnd) -> Member | None:
        return next((each for each in self.members if each.has_inputs_of("bridge", old.fit)), None)


def _named(old: OldEnd, member: Member) -> Named:
    path = os.path.normpath(member.subject.folder.resolve() / old.path)
    return Named(Path(_from_here(path)), old.variant)


def _from_here(path: str) -> str:
    try:
        return os.path.relpath(path)
    except ValueError:  # On another drive.
        return path


def _owner(finding: SavedFinding, members: Sequence[Member]) -> Member | None:
    """The model that it was meant for. By its folder, or that folder's name if it has moved, or else the stock's."""
    alike = [
        each
        for each in members
        if isinstance(each.subject, ModelSubject) and each.outputs.scenario == finding.scenario
    ]
    if finding.facts is None:
        at_home = (each for each in alike if _default_out(each, finding) == finding.folder)
        return next(at_home, None if _is_a_default(finding.folder) else next(iter(alike), None))
    fit, folders = finding.facts.basis.fit, {each: identity(each.candidate.named)[0] for each in members}
    for key in (str, os.path.basename):
        if here := [each for each in members if key(folders[each]) == key(fit.folder)]:
            return next((each for each in alike if each in here), None)
    if Path(fit.folder).is_dir():  # Such as last year's, which has the same stock's name.
        return None
    return next((each for each in alike if each.subject.name == fit.stock), None)


def _default_out(member: Member, finding: SavedFinding) -> Path:
    return (
        BRIDGE_OUT
        if finding.kind == "bridge"
        else default_out(member.subject.folder, member.outputs.scenario)
    )


def _is_a_default(folder: Path) -> bool:
    return folder.parent == BRIDGE_OUT.parent


def _add(member: Member, findings: Sequence[SavedFinding], judge: _Judge) -> None:
    outputs = member.outputs
    for command, (folder, kind) in _RESULTS.items():
        saved = [each for each in findings if _KINDS[each.kind].command == command]
        if not (parts := [each.found(kind) for each in saved]):
            continue
        summary, tables = parts[0].summary, dict(parts[0].tables)
        if command == "diagnose":
            whole = joined([_as_diagnosis(each) for each in parts])
            summary, tables = whole.summary, whole.tables
        elif saved[0].facts and (old := saved[0].facts.basis.old):
            summary, tables = _as_bridge(parts[0], member, old, judge)
        outputs.summaries.append(summary.model_copy(update={"units": member.limits.units}))
        outputs.tables |= {f"{folder}/{name}.csv": table for name, table in tables.items()}
        outputs.add_doubts(doubt for each in parts for doubt in each.doubts)
        outputs.add_notes(note for each in parts for note in each.notes)


def _as_diagnosis(found: Found) -> Finding[Diagnosed]:
    assert isinstance(found.summary, Diagnosed)
    return Finding(found.summary, dict(found.tables))


def _as_bridge(found: Found, new: Member, old: OldEnd, judge: _Judge) -> tuple[Judged, dict[str, Marked]]:
    """Under the chapter's labels. Its steps share no one set of counts, so any thin cell hides all that could be."""
    among = judge.member_for(old)
    labels = {"new": new.label} | ({"old": among.label} if among else {})
    tables = dict(found.tables)
    everyone = [*(each.outputs for each in judge.members), *judge.unseen.values()]
    if any(each.thin_cells() != set() for each in everyone):
        shown = {name: EVERYTHING.released(table) for name, table in tables.items()}
        tables = {name: public_table(rows) for name, rows in shown.items() if rows is not None}
    new.outputs.simulated |= (among.outputs if among else judge.unseen[old.fit.sha256]).simulated
    return found.summary.model_copy(update=labels), tables


def _words(findings: Iterable[SavedFinding]) -> list[str]:
    return list(dict.fromkeys(_KINDS[each.kind].words for each in sorted(findings, key=_in_order)))


def _taken_in(members: Sequence[Member], current: dict[Member, dict[str, SavedFinding]]) -> list[TakenIn]:
    by_place = defaultdict(list)
    for member in members:
        for finding in current[member].values():
            by_place[member.label, finding.folder].append(finding)
    return [
        TakenIn(model=label, results=_words(findings), folder=str(folder))
        for (label, folder), findings in by_place.items()
    ]


def _left_out(lacking: Iterable[tuple[Member, SavedFinding, str]]) -> list[LeftOut]:
    by_command = defaultdict(list)
    for member, finding, fault in lacking:
        by_command[member, _KINDS[finding.kind].command, finding.folder, fault].append(finding)
    return [
        LeftOut(
            model=member.label,
            results=_words(findings),
            folder=str(folder),
            why=fault,
            command=_command(member, findings),
        )
        for (member, _, folder, fault), findings in by_command.items()
    ]


def _command(member: Member, findings: Sequence[SavedFinding]) -> str:
    """With only the overrides that the chapter's model has."""
    first, (path, variant) = findings[0], member.candidate.named
    command = _KINDS[first.kind].command
    if command == "bridge":
        old = first.facts and first.facts.basis.old
        words = [str(_named(old, member)) if old else "OLD", str(member.candidate.named)]
    else:
        option = "--scenario" if member.subject.stock else "--gmacs-version"
        words = [str(path), *([option, variant] if variant else [])]
        for each in findings:
            words += each.facts.basis.options if each.facts else _KINDS[each.kind].options.split()
    if command == "project" and (overrides := member.subject.overrides) and overrides.units:
        words += ["--units", *overrides.units]
    if first.folder != _default_out(member, first):
        words += ["--out", str(first.folder)]
    return " ".join(["crabdata", command, *(f'"{word}"' if " " in word else word for word in words)])
