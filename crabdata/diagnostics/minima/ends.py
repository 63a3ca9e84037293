"""Where runs end, and which of their ends are one minimum."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from crabdata.assessment.fit import Fit
from crabdata.assessment.fitting.convergence import GRADIENT_LIMIT
from crabdata.assessment.fitting.minimum import Minimum
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.fitting.optimiser import evaluate_at, minimise
from crabdata.diagnostics.families import as_yearly_f, process
from crabdata.diagnostics.refits import SAME_OBJECTIVE, SAME_OFL, Case, Refit, fitter_for, result_of
from crabdata.diagnostics.workers import Job, Workers

SAME_SES = 0.1
"""Two converged runs to one minimum end far closer than this, and two minima are hardly ever so close."""


class End(Refit):
    """A refit, with what tells it from another."""

    x: Sequence[float] = ()
    se: Sequence[float | None] = ()
    """Of a converged run's estimates, `as_yearly_f`. Zero on a bound, and None where there is no effect."""


def _end(refit: Refit, objective: Objective, minimum: Minimum) -> End:
    se: list[float | None] = []
    if refit.converged:
        matrix = as_yearly_f([unknown.name for unknown in objective.estimated])
        variances = ((matrix @ minimum.covariance()) * matrix).sum(axis=1)
        se = [None if idle else math.sqrt(max(v, 0)) for v, idle in zip(variances, minimum.idle, strict=True)]
    return End(**dict(refit), x=minimum.x.tolist(), se=se)


def base_end(fit: Fit) -> End:
    terms = [term for term in fit.objective.term_values(fit.minimum.x) if term.weight]
    more = {"terms": [(t.component, t.name, t.weight * t.nll) for t in terms], "values": fit.values}
    return _end(result_of(fit).model_copy(update=more), fit.objective, fit.minimum)


def _run_from(case: Case, start: Sequence[float], sound: Sequence[float] | None = None) -> End:
    """One process can get stuck while the rest reach a new minimum. Given `sound` values, it returns to those."""
    fitter = fitter_for(case)
    minimum = fitter.search(np.array(start))
    result = fitter.result(minimum)
    if sound and result.objective is not None and (stuck := _stuck(minimum, fitter.names)):
        again = fitter.search(np.where([process(name) in stuck for name in fitter.names], sound, minimum.x))
        if again.value < minimum.value + SAME_OBJECTIVE:  # A lower end is worth telling, converged or not.
            minimum, result = again, fitter.result(again)
    return _end(result, fitter.objective, minimum)


def _stuck(minimum: Minimum, names: Sequence[str]) -> set[str]:
    """The processes that kept a run from converging."""
    slopes = np.nan_to_num(np.abs(minimum.gradient * minimum.free), nan=np.inf)
    faults = [slopes.argmax()] if slopes.max(initial=0) >= GRADIENT_LIMIT else minimum.undetermined()
    return {process(names[place]) for place in faults}


def _settle_at(case: Case, start: Sequence[float]) -> End:
    """Newton's steps alone, since a whole search might leave this minimum for a lower one."""
    fitter, x = fitter_for(case), np.array(start)
    objective = fitter.objective
    here = replace(evaluate_at(objective, x), hessian=objective.hessian(x, np.ones(len(x), dtype=bool)))
    minimum = minimise(objective, x, near=here)
    return _end(fitter.result(minimum), objective, minimum)


def ends_from(
    fit: Fit, starts: Iterable[np.ndarray], description: str, workers: Workers, may_retry: bool = False
) -> list[End]:
    case, sound = Case.of(fit), fit.minimum.x.tolist() if may_retry else None
    return workers.run(description, [Job(_run_from, (case, x.tolist(), sound), End) for x in starts])


def ends_passed(fit: Fit, workers: Workers) -> list[End]:
    """The minima that the base fit found on its way, and left for a lower one."""
    case = Case.of(fit)
    jobs = [Job(_settle_at, (case, x.tolist()), End) for x in fit.minimum.rivals]
    return workers.run("Minima that the base fit passed", jobs)


def ses_apart(end: End, other: End, names: Sequence[str]) -> np.ndarray:
    """Each estimate less the other's, over their pooled standard error. Zero if it has no effect in either.

    Where it has none in just one, it has run onto a plateau there, and the other's standard error is taken.
    """
    variances = np.array([end.se, other.se], dtype=float) ** 2
    known = np.isfinite(variances).sum(axis=0)
    pooled = np.sqrt(np.nansum(variances, axis=0) / np.maximum(known, 1))
    difference = as_yearly_f(names) @ np.subtract(end.x, other.x)
    # On opposite bounds there is no standard error, and the difference counts as it stands.
    return np.where(known > 0, difference / np.where(pooled > 0, pooled, 1), 0)


def is_same_minimum(end: End, other: End, names: Sequence[str]) -> bool:
    """The same objective, and either the same estimates or the same fit to all data and the same OFL.

    The first allows for parameters that the data do not determine, and the second for a flat valley that bends.
    """
    if end.objective is None or other.objective is None:
        return False
    if abs(end.objective - other.objective) > SAME_OBJECTIVE:
        return False
    if end.se and other.se:
        has_effect = ~np.isnan(np.array([end.se, other.se], dtype=float)).any(axis=0)
        if np.abs(ses_apart(end, other, names))[has_effect].max(initial=0) < SAME_SES:
            return True
    terms = zip(end.terms, other.terms, strict=True)
    return all(abs(a[-1] - b[-1]) <= SAME_OBJECTIVE for a, b in terms) and has_same_ofl(end, other)


def has_same_ofl(end: End, other: End) -> bool:
    return math.isclose(end.ofl or 0, other.ofl or 0, rel_tol=SAME_OFL)


def distinct(ends: Sequence[End], names: Sequence[str]) -> list[list[int]]:
    """The places of the converged ends, by minimum and from the lowest. A minimum's first end stands for it."""
    groups: list[list[int]] = []
    for place in (place for place, end in enumerate(ends) if end.converged):
        same = (group for group in groups if is_same_minimum(ends[place], ends[group[0]], names))
        if group := next(same, None):
            group.append(place)
        else:
            groups.append([place])
    return sorted(groups, key=lambda group: ends[group[0]].objective or 0)
