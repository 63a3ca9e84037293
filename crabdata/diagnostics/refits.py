"""One refit, as a job for a worker, and what is kept of it."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from crabdata.assessment.fit import Fit, best_minimum, checked, checked_objective
from crabdata.assessment.fitting.convergence import judge
from crabdata.assessment.fitting.minimum import Minimum
from crabdata.assessment.fitting.optimiser import minimise
from crabdata.assessment.likelihood.data import Data, SeriesYear
from crabdata.diagnostics.undetermined import has_moved, nudged
from crabdata.diagnostics.workers import Job, Result
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.limits import HEADLINE, Figures
from crabdata.management.reference_points import ControlRule
from crabdata.model.description import Model
from crabdata.model.observations import Observations, in_order, is_modelled

SAME_OBJECTIVE = 0.01
"""Two fits whose objectives are this close have found the same minimum."""
SAME_OFL = 1e-3
"""And two OFLs that are this close, as a share, are the same answer."""


class Refit(Result, Figures):
    """What is kept of a fit."""

    objective: float | None = None
    max_gradient: float | None = None
    mmb: float | None = None
    by_year: Sequence[tuple[int, float, float]] = ()
    """MMB and recruits."""
    terms: Sequence[tuple[str, str, float]] = ()
    values: Mapping[str, float] = {}


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A model with its observations. Equal ones share their Objective within a process."""

    model: Model
    observations: Observations
    shares_graph: bool = False
    """So do those that have this set, and differ only in their observed numbers and weights."""
    left_out: tuple[SeriesYear, ...] = ()
    """Observations that are not fitted, and are there only to give it another case's layout."""

    @classmethod
    def of(cls, fit: Fit) -> "Case":
        return cls(fit.model, fit.objective.observations)

    @cached_property
    def digest(self) -> str:
        text = f"{self.model.model_dump_json()}{self.observations!r}{self.shares_graph}{self.left_out}"
        return hashlib.sha256(text.encode()).hexdigest()

    def data(self) -> Data:
        return Data(self.model, self.observations, self.left_out)

    def __repr__(self) -> str:
        return f"Case({self.digest})"

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.digest == other.digest


class Fitter:
    """All that can be built once for a Case, however often it is then fitted."""

    def __init__(self, case: Case) -> None:
        self.objective = objective = checked_objective(case.model, case.observations, case.shares_graph)
        self.names = [unknown.name for unknown in objective.estimated]
        self._rule = ControlRule(objective.history)
        years, sexes, recruits = case.model.years, case.model.sexes, objective.processes.recruits
        self._by_year = objective.evaluator(
            {
                "mmb": ca.vertcat(*map(objective.history.mature_biomass, years)),
                "recruits": ca.vertcat(*(sum(recruits(sex, year) for sex in sexes) for year in years)),
            }
        )
        self._values = objective.evaluator(objective.processes.values.by_name)

    def with_data(self, data: Data) -> "Fitter":
        other = copy(self)
        other.objective = checked(self.objective.with_data(data))
        return other

    def search(self, start: np.ndarray | None = None, held: str | None = None) -> Minimum:
        """With no start, just as `assess` searches. The parameter named in `held` stays at its start."""
        if start is None:
            return best_minimum(self.objective)
        return minimise(self.objective, start, np.array([name == held for name in self.names], dtype=bool))

    def arbitrary(self, minimum: Minimum) -> list[str]:
        """Of "mmb" and the reference points, those that rest on an undetermined parameter's starting value."""
        if not minimum.idle.any():
            return []
        here, there = (
            self._rule.solve(x).values | {"mmb": self._by_year(x)["mmb"][-1]}
            for x in (minimum.x, nudged(self.objective, minimum))
        )
        return [name for name in ("mmb", *HEADLINE) if has_moved(here[name], there[name])]

    def result(self, minimum: Minimum) -> Refit:
        if not np.isfinite(minimum.value):
            return Refit(problem="The objective is not finite at these starting values.")
        problems, points = list(judge(self.objective, minimum).problems), {}
        try:
            points = self._rule.solve(minimum.x).values
        except InputError as error:
            problems += error.problems
        mmb, recruits = (values.tolist() for values in self._by_year(minimum.x).values())
        terms = [term for term in self.objective.term_values(minimum.x) if term.weight]
        return Refit(
            converged=not problems,
            problem=" ".join(problems) or None,
            objective=sum(term.weight * term.nll for term in terms),
            max_gradient=minimum.max_gradient if np.isfinite(minimum.max_gradient) else None,
            mmb=mmb[-1],
            by_year=list(zip(self.objective.model.years, mmb, recruits, strict=True)),
            terms=[(term.component, term.name, term.weight * term.nll) for term in terms],
            values={name: value.item() for name, value in self._values(minimum.x).items()},
        ).model_copy(update={name: points.get(name) for name in HEADLINE})


_BY_LAYOUT: dict[str, Fitter] = {}
"""The last one built for a case that shares its graph."""


@lru_cache(maxsize=1)
def fitter_for(case: Case) -> Fitter:
    if not case.shares_graph:
        _BY_LAYOUT.clear()
        return Fitter(case)
    data = case.data()
    if data.layout not in _BY_LAYOUT:
        _BY_LAYOUT.clear()
        _BY_LAYOUT[data.layout] = Fitter(case)
    return _BY_LAYOUT[data.layout].with_data(data)


def with_room_for(case: Case, later: Case) -> Case:
    """The same fit in the layout of `later`, if that only has more years of some indices and sizes."""
    rows, left_out = dict[str, Any](), set[SeriesYear]()
    for table, field in (("indices", "indices"), ("size_compositions", "samples")):
        own, theirs = getattr(case.observations, field), getattr(later.observations, field)
        years = {(row.series, row.year) for row in own}
        begun = {row.series for row in own if is_modelled(case.model, row)}
        more = [row for row in theirs if row.series in begun and (row.series, row.year) not in years]
        rows[field] = in_order([*own, *more], getattr(case.model, table))
        left_out |= {(table, row.series, row.year) for row in more}
    observations = replace(case.observations, **rows)
    roomy = Case(case.model, observations, shares_graph=True, left_out=tuple(sorted(left_out)))
    return roomy if left_out and roomy.data().layout == later.data().layout else case


def sharing_graphs(cases: Sequence[Case]) -> list[Case]:
    """The same cases, of which those with one layout now share a graph."""
    layouts = [case.data().layout for case in cases]
    counts = Counter(layouts)
    return [
        replace(case, shares_graph=True) if counts[layout] > 1 else case
        for case, layout in zip(cases, layouts, strict=True)
    ]


def refit(case: Case, start: Sequence[float] | None = None, held: str | None = None) -> Refit:
    fitter = fitter_for(case)
    return fitter.result(fitter.search(None if start is None else np.array(start), held))


def refit_job(case: Case, start: Sequence[float] | None = None, held: str | None = None) -> Job[Refit]:
    return Job(refit, (case, start, held), Refit)


def result_of(fit: Fit) -> Refit:
    """The base fit in the terms of a refit."""
    points = Advice(fit).reference_points.values
    return Refit(
        converged=fit.verdict.converged,
        problem=" ".join(fit.verdict.problems) or None,
        objective=fit.total,
        max_gradient=fit.minimum.max_gradient,
        mmb=fit.by_year["mmb"][-1],
        by_year=fit.by_year.select("year", "mmb", "recruits").rows(),
    ).model_copy(update={name: points[name] for name in HEADLINE})
