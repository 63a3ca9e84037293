"""Why the OFL changed: the old assessment becomes the new one change by change, and is refitted each time."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import Any

import polars as pl

from crabdata.diagnostics.changes import Change, Version, changes
from crabdata.diagnostics.refits import Case, Finding, outcomes, refit, yearly
from crabdata.diagnostics.workers import Job, Workers

_MOST_PAIRS = 200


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


def bridge(old: tuple[Version, Case], new: tuple[Version, Case], workers: Workers) -> Finding:
    """The ends are the two assessments themselves, so the steps sum to the whole change."""
    steps = route(old[0], new[0], new[1])
    if not steps and old[1] != new[1]:
        steps = [([Change("settings", "the order of settings, or rounding")], new[1])]
    cases = [old[1], *(case for _, case in steps)]
    first, *results = workers.run("Bridging", [Job(refit, (case,)) for case in cases])
    kept, kinds, names, warnings = [first], ["start"], ["the old assessment"], []
    unexplained: list[Change] = []
    for place, ((group, _), result) in enumerate(zip(steps, results, strict=True), 1):
        unexplained += group
        name = "; ".join(change.name for change in unexplained)
        if not result.get("converged") and place < len(steps):
            warnings.append(f'After "{name}" the fit did not converge, so that step is joined to the next.')
            continue
        kept.append(result)
        kinds.append(" + ".join(dict.fromkeys(change.kind for change in unexplained)))
        names.append(name)
        unexplained = []
    ends = {"old": first, "new": kept[-1]}
    failed = {which: end["problem"] for which, end in ends.items() if not end.get("converged")}
    warnings += [f"The {which} assessment did not converge. {problem}" for which, problem in failed.items()]
    table = outcomes(kept, step=range(len(kept)), kind=kinds, step_name=names)
    table = table.insert_column(3, table["ofl"].diff().alias("ofl_change"))
    ofls = [end.get("ofl") for end in ends.values()]
    by_kind = table[1:].group_by("kind", maintain_order=True).agg(pl.col("ofl_change").sum())
    summary: dict[str, Any] = {
        "converged": not failed,
        "old_ofl": ofls[0],
        "new_ofl": ofls[1],
        "ofl_change": None if ofls[0] is None or ofls[1] is None else ofls[1] - ofls[0],
        "by_kind": dict(by_kind.rows()) if None not in ofls else {},
        "steps": table.select("step", "kind", "step_name", "ofl", "ofl_change").to_dicts(),
    }
    return Finding(summary, {"steps": table, "by_year": yearly("step", dict(enumerate(kept)))}, warnings)
