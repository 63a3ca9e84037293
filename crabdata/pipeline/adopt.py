"""The steps of `adopt`: the fit, what it adds to the stock's history, and the writing of that."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from crabdata.errors import InputError
from crabdata.management.limits import Limits
from crabdata.notes import Doubt
from crabdata.outputs.doubts import Doubts
from crabdata.outputs.earlier import listed_content
from crabdata.outputs.manifest import CHAPTER
from crabdata.outputs.saved_inputs import builder
from crabdata.outputs.steps import Steps
from crabdata.pipeline.assess import advice_on, assessed
from crabdata.report.results import released
from crabdata.stock.chapter.candidates import BASE
from crabdata.stock.chapter.settings import load_chapter_settings
from crabdata.stock.history.appending import appended, described, is_in_tonnes
from crabdata.stock.history.decision import Decision
from crabdata.stock.history.new_year import NewYear
from crabdata.stock.history.years import History
from crabdata.stock.loading import Stock
from crabdata.stock.naming import default_out
from crabdata.stock.subject import Subject, is_stock, load_subject
from crabdata.tables.units import crab_year

_SAME_FIGURE = 1e-3


@dataclass(frozen=True)
class Adoption:
    """What `adopt` added to a history."""

    assessment: str
    """The stock and scenario whose figures were taken."""
    year: int
    """The crab year that was added."""
    changes: list[str]
    history: History
    """As it now stands, or would after a dry run."""
    paths: list[Path]
    """The files that were changed, or would be."""
    doubts: list[Doubt]
    """On the assessment."""
    notes: list[str]


def adopt(
    path: Path,
    scenario: str | None,
    decision: Decision,
    out: Path | None,
    strict: bool = False,
    dry_run: bool = False,
) -> Adoption:
    """`out` holds the results that were reviewed, and their saved fit. It is only read."""
    if not is_stock(path):
        raise InputError(
            f"{path}: there is no stock.toml here. `crabdata import-gmacs` makes a stock of GMACS files."
        )
    steps = Steps(out) if out else None
    subject = load_subject(path, scenario, builder(steps))
    stock, before = subject.stock, subject.history or History()
    assert stock
    _refuse_simulated(subject, decision)
    assessment = assessed("adopt", subject, advice_on(subject, steps), steps)
    limits, outputs = assessment.limits, assessment.outputs
    if row := before.years.get(limits.ofl_year):
        raise InputError(
            f"{crab_year(row.year)} is in the history already ({before.path}, line {row.line}), and an adopted year is "
            "never restated. Mend a slip or add a TAC in the file itself. For the next year, update the model."
        )
    if not limits.converged:
        raise InputError("The fit has not converged, so it cannot be adopted.", *limits.problems)
    if out:
        _refuse_other_results(out, "run", _run_in(out), limits)
        # Those of every scenario are in the stock's one chapter.
        for folder in {out, default_out(path)} if out == default_out(path, scenario) else {out}:
            _refuse_other_results(folder, "chapter", _chapter_in(folder, stock, limits.ofl_year), limits)
    if strict:
        outputs.doubts.refuse()
    results, needs_units = released(outputs), not is_in_tonnes(subject.history, stock)
    withheld_years = results.withheld.years("catch")
    additions = NewYear(subject, limits, results.tables, withheld_years, decision, needs_units).additions()
    files = appended(stock, before, additions, decision.buffer is not None)
    if doubts := Doubts(tuple(files.doubts), stock.accepted_doubts).open:
        raise InputError(
            "Nothing was written, since the new figures look like a slip. Mend each, or give its id and your reason "
            "under [accepted_doubts] in stock.toml.",
            *(f"{doubt} [{doubt.id}]" for doubt in doubts),
        )
    if not dry_run:
        files.write()
    notes = additions.notes + list(_reminders(stock, limits, decision))
    changes, open_doubts = list(described(before, additions)), outputs.doubts.open
    name = stock.name + f", scenario {scenario}" * bool(scenario)
    return Adoption(
        name, limits.ofl_year, changes, files.history, list(files.contents)[::-1], open_doubts, notes
    )


def _refuse_simulated(subject: Subject, decision: Decision) -> None:
    if subject.inputs.simulated and not decision.simulated:
        raise InputError(
            "This fit is to SIMULATED data, and a history is of real decisions. To try the command out, add "
            "--simulated: the new rows are then marked."
        )
    if decision.simulated and not subject.inputs.simulated:
        raise InputError(
            "--simulated is for a fit to simulated data, and no input here is marked so. Leave it out."
        )


def _run_in(out: Path) -> list[Limits]:
    try:
        return [Limits.model_validate(json.loads(listed_content(out, "assessment.json") or b""))]
    except ValueError:
        return []


def _chapter_in(out: Path, stock: Stock, ofl_year: int) -> list[Limits]:
    """Its models that may be this one."""
    content = listed_content(out, f"{CHAPTER}.json")
    return [
        Limits.model_validate(each["assessment"])
        for each in (json.loads(content)["models"] if content else ())
        if (each["stock"], each["scenario"], each["assessment"]["ofl_year"])
        == (stock.name, stock.scenario, ofl_year)
    ]


def _refuse_other_results(out: Path, command: str, saved: list[Limits], limits: Limits) -> None:
    """The Council saw the results that were written. If the stock now gives others, an input has changed since."""
    now, *written = (
        (x.ofl_year, x.reference_points.ofl, x.abc, x.status.msst or 0) for x in (limits, *saved)
    )
    if written and not any(
        then[0] == now[0]
        and all(math.isclose(*pair, rel_tol=_SAME_FIGURE) for pair in zip(then, now, strict=True))
        for then in written
    ):
        figures = "for {}, an OFL of {:.6g}, an ABC of {:.6g} and an MSST of {:.6g}"
        raise InputError(
            f"The results in {out} are out of date. They have, {figures.format(*written[0])}; the stock now gives, "
            f"{figures.format(*now)}. If the former were adopted, put back the inputs and settings that gave them. "
            f"If the latter were, run `crabdata {command}` again first."
        )


def _reminders(stock: Stock, limits: Limits, decision: Decision) -> Iterator[str]:
    with suppress(InputError):  # A slip there is for `chapter` to name.
        choice = next(iter(load_chapter_settings(stock.folder).models), BASE)
        if choice != (taken := stock.scenario or BASE):
            yield f"This is the model {taken}, but the chapter's choice is {choice}. See --scenario."
    if decision.tac is None:
        yield f"The TAC of {crab_year(limits.ofl_year)} is left empty. Type it in once it is set: 0 is a closure."
