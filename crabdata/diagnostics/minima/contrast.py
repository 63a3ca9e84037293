"""What sets one minimum apart from another: its parameters, its terms of the objective, and its doubts."""

import math
from collections.abc import Sequence

import numpy as np

from crabdata.assessment.fit import Fit
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.fitting.optimiser import evaluate_at
from crabdata.checks.after_fit import doubts_of_plausibility
from crabdata.diagnostics.families import family
from crabdata.diagnostics.fit_doubts import unplaced_doubts
from crabdata.diagnostics.minima.ends import End, ses_apart
from crabdata.diagnostics.refits import SAME_OBJECTIVE, Case, fitter_for
from crabdata.diagnostics.workers import Job, Result, Workers
from crabdata.model.unknowns import f_name
from crabdata.notes import Doubt
from crabdata.summary import Summary

MOST_LISTED = 8
_LEAST_SES = 0.5
_CATCH_DIFFERS = 2
"""In its terms of the objective."""


class ParameterApart(Summary):
    name: str
    value: float
    other_value: float
    ses_apart: float


class TermApart(Summary):
    component: str
    name: str
    above_other: float


def parameters_apart(objective: Objective, end: End, other: End) -> list[ParameterApart]:
    """The farthest of each family. An F that only takes the same catch is an effect, not a cause, so comes last."""
    names = [unknown.name for unknown in objective.estimated]
    apart, farthest = ses_apart(end, other, names), dict[str, int]()
    for place in np.argsort(-np.abs(apart), kind="stable").tolist():
        if abs(apart[place]) >= _LEAST_SES or not farthest:
            farthest.setdefault(family(names[place]), place)
    effects = tuple(
        f_name(fleet, sex=sex)
        for fleet in _taking_the_same_catch(objective, end, other)
        for sex in ("male", "female")
    )
    found = []
    for place in sorted(farthest.values(), key=lambda place: names[place].startswith(effects))[:MOST_LISTED]:
        name, natural = names[place], math.exp if objective.estimated[place].is_log else float
        value, other_value = (natural(each.values[name]) for each in (end, other))
        found.append(ParameterApart(name=name, value=value, other_value=other_value, ses_apart=apart[place]))
    return found


def _taking_the_same_catch(objective: Objective, end: End, other: End) -> list[str]:
    change = dict.fromkeys(objective.model.fleets, 0.0)
    for term in _terms_apart(end, other):
        if term.component == "catch_data":
            change[objective.model.catch[term.name].fleet] += abs(term.above_other)
    return [fleet for fleet, size in change.items() if size < _CATCH_DIFFERS]


def _terms_apart(end: End, other: End) -> list[TermApart]:
    return [
        TermApart(component=component, name=name, above_other=own - theirs)
        for (component, name, own), (*_, theirs) in zip(end.terms, other.terms, strict=True)
    ]


def terms_apart(end: End, other: End) -> list[TermApart]:
    differing = (term for term in _terms_apart(end, other) if abs(term.above_other) > SAME_OBJECTIVE)
    return sorted(differing, key=lambda term: -abs(term.above_other))[:MOST_LISTED]


class _Doubted(Result):
    doubts: Sequence[Doubt] = ()


def _doubted(case: Case, x: Sequence[float]) -> _Doubted:
    objective = fitter_for(case).objective
    fit = Fit(objective, evaluate_at(objective, np.array(x)), is_fitted=False)
    return _Doubted(converged=True, doubts=unplaced_doubts(fit, doubts_of_plausibility))


def doubts_at(fit: Fit, ends: Sequence[End], workers: Workers) -> list[Sequence[Doubt] | None]:
    """Those that `assess --at` would raise on each one's estimates and fit. None if they could not be found."""
    case = Case.of(fit)
    results = workers.run("Judging the minima", [Job(_doubted, (case, end.x), _Doubted) for end in ends])
    return [each.doubts if each.converged else None for each in results]


def doubts_apart(own: Sequence[Doubt], others: Sequence[Doubt]) -> list[Doubt]:
    """One that both draw is about the data or the model, and not about either minimum."""
    shared = {(doubt.kind, doubt.where) for doubt in others}
    return [doubt for doubt in own if (doubt.kind, doubt.where) not in shared]
