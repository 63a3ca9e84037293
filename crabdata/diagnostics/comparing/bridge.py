"""Why the OFL changed: the old assessment becomes the new one change by change, and is refitted each time."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import NamedTuple

import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.assessment.results import fit_to_indices
from crabdata.diagnostics.comparing.changes import Change, Version, changes, revisions
from crabdata.diagnostics.finding import Finding, outcomes, yearly
from crabdata.diagnostics.fit_doubts import unplaced_doubts
from crabdata.diagnostics.refits import Case, Refit, fitter_for, sharing_graphs, with_room_for
from crabdata.diagnostics.workers import Job, Workers
from crabdata.errors import InputError
from crabdata.management.limits import Judged, Units
from crabdata.notes import Doubt, public
from crabdata.summary import Summary
from crabdata.tables.marks import Reveals, public_table
from crabdata.tables.units import size_of

_MOST_PAIRS = 200
_INDICES: dict[str, type] = {"series": str, "year": int, "sex": str, "measure": str}
_INDICES |= dict.fromkeys(("observed", "predicted", "log_sd", "residual"), float)


class Step(Summary):
    step: int
    kind: str
    step_name: str
    ofl: float | None
    ofl_change: float | None


class Revised(Summary):
    """How many past values of a series differ."""

    table: str
    series: str | None
    values: int


class Bridged(Judged):
    """The content of bridge.json."""

    old: str
    new: str
    old_ofl: float | None
    new_ofl: float | None
    ofl_change: float | None
    by_kind: dict[str, float]
    steps: list[Step]
    revisions: list[Revised]


class End(NamedTuple):
    """One of the two assessments."""

    label: str
    version: Version
    case: Case


class _Fitted(Refit):
    doubts: Sequence[Doubt] = ()
    indices: Sequence[tuple[str, int, str, str, float, float, float, float | None]] = ()
    """With the columns of _INDICES."""


def _fitted(case: Case, is_end: bool) -> _Fitted:
    fitter = fitter_for(case)
    minimum = fitter.search()
    result = fitter.result(minimum)
    doubts = (
        unplaced_doubts(Fit(fitter.objective, minimum)) if is_end and result.objective is not None else []
    )
    indices = []
    if result.converged and len(fit := fit_to_indices(fitter.objective, minimum.x)):
        indices = [row for row in fit.select(*_INDICES).rows() if ("indices", *row[:2]) not in case.left_out]
    return _Fitted(**dict(result), doubts=doubts, indices=indices)


def _candidates(pending: Sequence[Change]) -> Iterator[Sequence[Change]]:
    """Each change alone, in order, and then pairs, as when a setting needs the series that it names."""
    yield from ([change] for change in pending)
    yield from islice(combinations(pending, 2), _MOST_PAIRS)


def route(old: Version, new: Version, goal: Case) -> list[tuple[Sequence[Change], Case]]:
    """Steps that each leave a valid model. A change that would not is put off until it does."""
    pending, current, steps = changes(old, new), old, []
    while pending:
        group: Sequence[Change] = pending
        case = goal
        for candidate in _candidates(pending) if len(pending) > 1 else ():
            trial = current
            for change in candidate:
                trial = trial.with_change(change, new)
            if len(candidate) < len(pending) and _keeps_order(candidate, pending) and (valid := trial.case()):
                group, case, current = candidate, valid, trial
                break
        steps.append((group, case))
        pending = [change for change in pending if change not in group]
    return steps


def _keeps_order(candidate: Sequence[Change], pending: Sequence[Change]) -> bool:
    """A series' new years cannot overtake its revision, which would then take them away again."""
    touched = {series for change in candidate for series in change.rows}
    earlier = pending[: pending.index(candidate[-1])]
    return all(change in candidate or touched.isdisjoint(change.rows) for change in earlier)


def bridge(old: End, new: End, workers: Workers) -> Finding[Bridged]:
    """The ends are the two assessments themselves, so the steps sum to the whole change."""
    before, unit = (end.case.model.biomass_unit for end in (old, new))
    if (size_of(before) or before) != (size_of(unit) or unit):
        raise InputError(
            f'{old.label} has biomass in "{before}" and {new.label} in "{unit}". A bridge needs one unit.'
        )
    kept, table, warnings = _refitted(old, new, workers)
    ends = {"old": kept[0], "new": kept[-1]}
    failed = {which: end.problem for which, end in ends.items() if not end.converged}
    warnings += [f"The {which} assessment did not converge. {problem}" for which, problem in failed.items()]
    old_ofl, new_ofl = kept[0].ofl, kept[-1].ofl
    change = None if old_ofl is None or new_ofl is None else new_ofl - old_ofl
    by_kind = table[1:].group_by("kind", maintain_order=True).agg(pl.col("ofl_change").sum())
    revised = revisions(old.version, new.version)
    counts = revised.group_by("table", "series", maintain_order=True).len("values")
    summary = Bridged(
        old=old.label,
        new=new.label,
        units=Units(biomass=unit, numbers=new.case.model.numbers_unit),
        converged=not failed,
        old_ofl=old_ofl,
        new_ofl=new_ofl,
        ofl_change=change,
        by_kind={} if change is None else dict(by_kind.rows()),
        steps=[Step(**row) for row in table.to_dicts()],
        revisions=[Revised(**row) for row in counts.to_dicts()],
        warnings=public("fit", *warnings),
    )
    indices = [(step, *row) for step, fit in enumerate(kept) for row in fit.indices]
    tables = {
        "steps": public_table(table),
        "by_year": yearly("step", dict(enumerate(kept))),
        "indices": public_table(
            pl.DataFrame(indices, {"step": int} | _INDICES, orient="row"),
            Reveals("indices", "any", hides="table"),
        ),
        "revisions": public_table(revised, Reveals("catch", "any", hides="table")),
    }
    return Finding(summary, tables, doubts={which: end.doubts for which, end in ends.items()})


def _refitted(old: End, new: End, workers: Workers) -> tuple[list[_Fitted], pl.DataFrame, list[str]]:
    """The fit after each step, those fits as a table, and warnings."""
    steps = route(old.version, new.version, new.case)
    if not steps and old.case != new.case:
        steps = [([Change("settings", "the order of settings, or rounding")], new.case)]
    cases = [old.case, *(case for _, case in steps)]
    for place in reversed(range(1, len(steps))):  # Not the ends, whose doubts look at every observation.
        cases[place] = with_room_for(cases[place], cases[place + 1])
    jobs = [
        Job(_fitted, (case, place in (0, len(steps))), _Fitted)
        for place, case in enumerate(sharing_graphs(cases))
    ]
    first, *results = workers.run("Bridging", jobs)
    kept, kinds, names, warnings = [first], ["start"], ["the old assessment"], []
    unexplained: list[Change] = []
    for place, ((group, _), result) in enumerate(zip(steps, results, strict=True), 1):
        unexplained += group
        name = "; ".join(change.name for change in unexplained)
        if not result.converged and place < len(steps):
            warnings.append(f'After "{name}" the fit did not converge, so that step is joined to the next.')
            continue
        kept.append(result)
        kinds.append(" + ".join(dict.fromkeys(change.kind for change in unexplained)))
        names.append(name)
        unexplained = []
    table = outcomes(kept, step=range(len(kept)), kind=kinds, step_name=names)
    return kept, table.insert_column(3, table["ofl"].diff().alias("ofl_change")), warnings
