"""Where a GMACS folder's layout leaves its version open: which one its authors ran, and what the others would give."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from crabdata.assessment.fit import Fit, fit_model
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.fitting.optimiser import minimise
from crabdata.diagnostics.refits import SAME_OBJECTIVE, SAME_OFL
from crabdata.errors import InputError
from crabdata.gmacs.conventions.release import Reading, Release
from crabdata.gmacs.folder import GmacsModel, read_gmacs
from crabdata.gmacs.runs.reading import Run, read_run
from crabdata.gmacs.runs.vectors import vector_of
from crabdata.management.reference_points import ControlRule
from crabdata.model.unknowns import starting_at
from crabdata.notes import Doubt
from crabdata.summary import Summary


def settled(folder: Path, read: GmacsModel, par_files: Sequence[Path]) -> GmacsModel:
    """A parameter file names no version, but only one way of computing gives the objective in its heading."""
    alike: dict[tuple[object, ...], list[Reading]] = {}
    for reading in read.readings:
        alike.setdefault(tuple(each for each in reading.conventions if each.moves_fit), []).append(reading)
    for run in _stating_an_objective(par_files) if len(alike) > 1 else ():
        for readings in alike.values():
            among = tuple(version for reading in readings for version in reading.versions)
            release = Release(readings[0].versions[-1], among, f"going by the objective in {run.path.name}")
            is_taken = readings[0] is read.readings[0]
            other = replace(read, readings=tuple(readings)) if is_taken else read_gmacs(folder, release)
            if _reproduces(other, run):
                return other
    return read


def _stating_an_objective(paths: Sequence[Path]) -> Iterator[Run]:
    """A file that cannot be read is no evidence. Whoever needs its values says what is wrong with it."""
    seen = set()
    for path in filter(Path.is_file, paths):
        try:
            run = read_run(path)
        except InputError:
            continue
        if run.objective is not None and run.objective not in seen:
            seen.add(run.objective)
            yield run


def _reproduces(read: GmacsModel, run: Run) -> bool:
    try:
        objective = Objective(starting_at(read.model, vector_of(run, read.records)), read.observations)
    except (InputError, ValueError):
        return False
    total = _total_at(objective, objective.start)
    return run.objective is not None and abs(total - run.objective) <= SAME_OBJECTIVE + run.rounding


class Answer(Summary):
    objective: float | None = None
    ofl: float | None = None
    bmsy: float | None = None
    converged: bool = True

    def agrees_with(self, other: "Answer") -> bool:
        if self.objective is None or other.objective is None or not (self.converged and other.converged):
            return False
        points = ((self.ofl, other.ofl), (self.bmsy, other.bmsy))
        return abs(self.objective - other.objective) <= SAME_OBJECTIVE and all(
            math.isclose(own or 0, theirs or 0, rel_tol=SAME_OFL) for own, theirs in points
        )

    def __str__(self) -> str:
        if self.objective is None:
            return "no answer"
        words = (
            f"an objective of {self.objective:.2f}, a B_MSY of {self.bmsy:.5g} and an OFL of {self.ofl:.5g}"
        )
        return words + " (not converged)" * (not self.converged)


@dataclass(frozen=True)
class OpenVersions:
    folder: Path
    taken: Reading
    others: tuple[Reading, ...]

    def unanswered(self) -> Iterator[Doubt]:
        """For a command that has no fit to start from."""
        others = [
            each
            for each in self.others
            if not all(c.seldom_matters for c in each.differences_from(self.taken))
        ]
        if others:
            yield self._doubt(others, ". `assess` gives each answer.")

    def answered(self, own: Answer, answers: Sequence[Answer]) -> Iterator[Doubt]:
        """Only if it matters."""
        pairs = zip(self.others, answers, strict=True)
        if others := {each: answer for each, answer in pairs if not answer.agrees_with(own)}:
            theirs = " ".join(f"{each} would give {answer}." for each, answer in others.items())
            yield self._doubt(list(others), f", which gives {own}. {theirs}")

    def _doubt(self, others: Sequence[Reading], answers: str) -> Doubt:
        differences = dict.fromkeys(c for each in others for c in each.differences_from(self.taken))
        ways = " ".join(f"In {each.versions}, {each.words}." for each in differences)
        message = (
            f"These files fit several versions of GMACS, which compute this model differently. {ways} "
            f"It is computed as in {self.taken}{answers} Say which with --gmacs-version."
        )
        return Doubt("gmacs-version", "the version of GMACS", message, " ".join(map(str, self.others)), True)

    def answer(self, reading: Reading, fit: Fit, own: Answer) -> Answer:
        """What that version gives: at the same values, or else fitted."""
        try:
            read = read_gmacs(self.folder, Release(reading.versions[-1], reading.versions, ""))
            objective = Objective(starting_at(read.model, fit.values), read.observations)
            if not (fit.is_fitted and any(each.moves_fit for each in reading.differences_from(self.taken))):
                return _answer_at(objective, objective.start)
            # A fresh search may end in another of the model's minima, which would be no sign that the version matters.
            nearest = _answer_at(objective, minimise(objective, near=fit.minimum).x)
            if nearest.agrees_with(own):
                return nearest
            other = fit_model(read.model, read.observations)
            return _answer_at(other.objective, other.minimum.x, other.verdict.converged)
        except (InputError, ArithmeticError):
            return Answer()


def _total_at(objective: Objective, x: np.ndarray) -> float:
    return sum(term.weight * term.nll for term in objective.term_values(x) if term.weight)


def _answer_at(objective: Objective, x: np.ndarray, converged: bool = True) -> Answer:
    points = ControlRule(objective.history).solve(x).values
    return Answer(
        objective=_total_at(objective, x), ofl=points["ofl"], bmsy=points["bmsy"], converged=converged
    )


def open_versions(folder: Path, read: GmacsModel) -> OpenVersions | None:
    taken, *others = read.readings
    return OpenVersions(folder, taken, tuple(others)) if others else None
