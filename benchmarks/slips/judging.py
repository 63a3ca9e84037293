"""What crabdata makes of a folder, and whether that catches the slip in it."""

import json
import math
import re
import traceback
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.slips.kinds import Place
from crabdata.assessment.fit import Fit, checked_objective
from crabdata.assessment.fitting.minimum import Minimum
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.pipeline.assess import Assessment, advice_on, assess, assessed
from crabdata.stock.subject import ModelSubject, load_subject
from crabdata.tables.units import size_of

MATTERS = 0.05
_RANGE = r"(\d+)(?:\s*(?:-|to)\s*(\d+))?"


class NoSavedFit(Exception):
    """The folder was refused or crashed when it was first judged, and now needs a fit."""


@dataclass(frozen=True)
class Outcome:
    status: str
    """result, unconverged, refused, crashed or unfitted."""
    error: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    """The OFL in tonnes, and each index value that is built from records."""
    doubts: dict[str, str] = field(default_factory=dict)
    """The place and message, by id."""


def write_json(path: Path, facts: object) -> None:
    path.write_text(json.dumps(facts, indent=1), encoding="utf-8")


def slip_in(folder: Path) -> dict:
    return json.loads((folder / "slip.json").read_text(encoding="utf-8"))


def recorded_outcome(refit: bool, folder: Path) -> Outcome:
    outcome = outcome_of(folder, slip_in(folder)["scenario"], refit)
    write_json(folder / ("outcome.json" if refit else "rejudged.json"), asdict(outcome))
    return outcome


def outcome_of(folder: Path, scenario: str | None, refit: bool) -> Outcome:
    files, saved = folder / "files", folder / "minimum.npz"
    try:
        assessment = assess(files, scenario) if refit else _from_saved_fit(files, scenario, saved)
        if refit and assessment.fit:
            np.savez(saved, **vars(assessment.fit.minimum))
        doubts: dict[str, str] = {}
        for doubt in assessment.doubts:
            text = f"{doubt.where}: {doubt.message} ".replace(str(files), "")
            doubts[doubt.id] = doubts.get(doubt.id, "") + text
        status = "result" if assessment.limits.converged else "unconverged"
        return Outcome(status, "", _figures(assessment, scenario), doubts)
    except InputError as error:
        return Outcome("refused", str(error))
    except NoSavedFit:
        return Outcome("unfitted", "It now needs a fit, and none was saved.")
    except Exception:
        return Outcome("crashed", traceback.format_exc())


def _from_saved_fit(files: Path, scenario: str | None, saved: Path) -> Assessment:
    subject = load_subject(files, scenario)
    if not isinstance(subject, ModelSubject):
        return assessed("assess", subject, advice_on(subject, None), None)
    objective = checked_objective(subject.model, subject.observations)
    if not saved.exists():
        raise NoSavedFit
    with np.load(saved) as file:
        parts = dict(file)
    minimum = Minimum(**parts | {"value": parts["value"].item(), "rivals": tuple(parts["rivals"])})
    return assessed("assess", subject, Advice(Fit(objective, minimum), None), None)


def _figures(assessment: Assessment, scenario: str | None) -> dict[str, float]:
    unit = size_of(assessment.limits.units.biomass)
    figures = {"OFL": assessment.limits.reference_points.ofl * (unit[1] if unit else 1)}
    if scenario == "hauls":
        rows = assessment.subject.tables["indices"].select("index", "year", "value").rows()
        figures |= {f"{index} {year}": value for index, year, value in rows}
    return figures


def effect(clean: Outcome, slipped: Outcome) -> tuple[str, float]:
    """The OFL's relative change if that matters, or else the largest. A figure that is lost changes infinitely."""
    changes = {}
    for name, before in clean.figures.items():
        after = slipped.figures.get(name)
        is_lost = after is None or not math.isfinite(after)
        changes[name] = math.inf if is_lost else (after - before) / (before or 1e-300)
    name = "OFL" if abs(changes["OFL"]) > MATTERS else max(changes, key=lambda name: abs(changes[name]))
    return name, changes[name]


def points_to(place: Place, text: str) -> bool:
    """Whether a doubt names an edited line, the edited series with its year, or the edited setting."""

    def names(word: object) -> bool:
        end = r"(?!\w|\.\d)" if isinstance(word, int) else r"(?!\w)"
        return bool(re.search(rf"(?<!\w)(?<!\d\.){re.escape(str(word))}{end}", text))

    lists = re.findall(rf"{re.escape(Path(place.file).name)}\W+lines? ((?:\d+(?:, | and | to |-)?)+)", text)
    spans = [(int(first), int(last or first)) for each in lists for first, last in re.findall(_RANGE, each)]
    return (
        any(first <= line <= last for first, last in spans for line in place.lines)
        or (any(map(names, place.series)) and (not place.years or any(map(names, place.years))))
        or (bool(place.key) and names(place.key.removeprefix("model.").removeprefix("survey_assessment.")))
    )


def verdict(place: Place, clean: Outcome, slipped: Outcome) -> str:
    """refused, crashed, unfitted, harmless, caught or missed. A failure to converge catches nothing by itself."""
    if not slipped.figures:
        return slipped.status
    if abs(effect(clean, slipped)[1]) <= MATTERS:
        return "harmless"
    new = (text for name, text in slipped.doubts.items() if name not in clean.doubts)
    return "caught" if any(points_to(place, text) for text in new) else "missed"


def last_verdict(folder: Path) -> str:
    def latest(own: Path) -> Outcome:
        path = next(filter(Path.exists, (own / "rejudged.json", own / "outcome.json")))
        return Outcome(**json.loads(path.read_text(encoding="utf-8")))

    slip = slip_in(folder)
    return verdict(Place(**slip["place"]), latest(folder.parent / slip["clean"]), latest(folder))
