"""The steps of `adopt`: the fit, what it adds to the stock's history, and the writing of that."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from crabdata.errors import InputError
from crabdata.management.limits import Limits
from crabdata.notes import Doubt
from crabdata.outputs.doubts import Doubts
from crabdata.outputs.earlier import listed_content
from crabdata.outputs.saved_inputs import builder
from crabdata.outputs.steps import Steps
from crabdata.pipeline.assess import advice_on, assessed
from crabdata.report.results import released
from crabdata.stock.history.appending import appended, described, is_in_tonnes
from crabdata.stock.history.decision import Decision
from crabdata.stock.history.new_year import NewYear
from crabdata.stock.history.years import History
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
        _refuse_other_results(out, limits)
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
    notes = additions.notes + _reminders(limits, decision)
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


def _refuse_other_results(out: Path, limits: Limits) -> None:
    """The Council saw the results that were written. If the stock now gives others, an input has changed since."""
    try:
        saved = Limits.model_validate(json.loads(listed_content(out, "assessment.json") or b""))
    except ValueError:
        return
    then, now = ((x.ofl_year, x.reference_points.ofl, x.abc, x.status.msst or 0) for x in (saved, limits))
    if then[0] != now[0] or not all(
        math.isclose(*pair, rel_tol=_SAME_FIGURE) for pair in zip(then, now, strict=True)
    ):
        figures = "for {}, an OFL of {:.6g}, an ABC of {:.6g} and an MSST of {:.6g}"
        raise InputError(
            f"The results in {out} are out of date. They have, {figures.format(*then)}; the stock now gives, "
            f"{figures.format(*now)}. If the former were adopted, put back the inputs and settings that gave them. "
            "If the latter were, run `crabdata run` again first."
        )


def _reminders(limits: Limits, decision: Decision) -> list[str]:
    if decision.tac is not None:
        return []
    return [
        f"The TAC of {crab_year(limits.ofl_year)} is left empty. Type it in once it is set: 0 is a closure."
    ]
