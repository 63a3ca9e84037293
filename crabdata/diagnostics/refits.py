"""One refit, as a job for a worker, and what is kept of it."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np
import polars as pl

from crabdata.assessment.convergence import judge
from crabdata.assessment.fit import HEADLINE, Fit, best_minimum, checked_objective
from crabdata.assessment.minimum import Minimum
from crabdata.assessment.optimiser import minimise
from crabdata.assessment.reference_points import ControlRule
from crabdata.diagnostics.workers import Result
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.observations import Observations

OUTCOME = {
    "converged": bool,
    "objective": float,
    "max_gradient": float,
    "mmb": float,
    **dict.fromkeys(HEADLINE, float),
    "problem": str,
}
"""The columns that every table of refits has. `mmb` is that of the last year."""

SAME_OBJECTIVE = 0.01
"""Two fits whose objectives are this close have found the same minimum."""


@dataclass(frozen=True)
class Finding:
    """One diagnostic's part of diagnostics.json, its tables, and what the user must be told."""

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]
    warnings: Sequence[str] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A model with its observations. Equal ones share their Objective within a process."""

    model: Model
    observations: Observations

    @classmethod
    def of(cls, fit: Fit) -> "Case":
        return cls(fit.model, fit.objective.observations)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(f"{self.model.model_dump_json()}{self.observations!r}".encode()).hexdigest()

    def __repr__(self) -> str:
        return f"Case({self.digest})"

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.digest == other.digest


class Fitter:
    """All that can be built once for a Case, however often it is then fitted."""

    def __init__(self, case: Case) -> None:
        self.objective = objective = checked_objective(case.model, case.observations)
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

    def search(self, start: np.ndarray | None = None, held: str | None = None) -> Minimum:
        """With no start, just as `assess` searches. The parameter named in `held` stays at its start."""
        if start is None:
            return best_minimum(self.objective)
        return minimise(self.objective, start, np.array([name == held for name in self.names], dtype=bool))

    def result(self, minimum: Minimum) -> Result:
        if not np.isfinite(minimum.value):
            return {"problem": "The objective is not finite at these starting values."}
        problems, points = list(judge(self.objective, minimum).problems), {}
        try:
            points = self._rule.solve(minimum.x).values
        except InputError as error:
            problems += error.problems
        by_year = {name: values.tolist() for name, values in self._by_year(minimum.x).items()}
        terms = [term for term in self.objective.term_values(minimum.x) if term.weight]
        return {
            "converged": not problems,
            "problem": " ".join(problems) or None,
            "objective": sum(term.weight * term.nll for term in terms),
            "max_gradient": minimum.max_gradient if np.isfinite(minimum.max_gradient) else None,
            "mmb": by_year["mmb"][-1],
            **{name: points.get(name) for name in HEADLINE},
            "by_year": list(zip(self.objective.model.years, *by_year.values(), strict=True)),
            "terms": [(term.component, term.name, term.weight * term.nll) for term in terms],
            "values": {name: value.item() for name, value in self._values(minimum.x).items()},
        }


@lru_cache(maxsize=1)
def fitter_for(case: Case) -> Fitter:
    return Fitter(case)


def refit(case: Case, start: Sequence[float] | None = None, held: str | None = None) -> Result:
    fitter = fitter_for(case)
    return fitter.result(fitter.search(None if start is None else np.array(start), held))


def result_of(fit: Fit) -> Result:
    """The base fit in the terms of a refit."""
    return {
        "converged": fit.verdict.converged,
        "problem": " ".join(fit.verdict.problems) or None,
        "objective": sum(fit.weighted.values()),
        "max_gradient": fit.minimum.max_gradient,
        "mmb": fit.by_year["mmb"][-1],
        **{name: fit.reference_points.values[name] for name in HEADLINE},
        "by_year": fit.by_year.select("year", "mmb", "recruits").rows(),
    }


def outcomes(results: Sequence[Result], **labels: Iterable[Any]) -> pl.DataFrame:
    """One row for each refit, after the columns that label it."""
    rows = [{"converged": False} | {key: each[key] for key in OUTCOME if key in each} for each in results]
    columns = {name: list(values) for name, values in labels.items()}
    return pl.DataFrame(columns).hstack(pl.DataFrame(rows, schema=OUTCOME))


def yearly(label: str, results: Mapping[int, Result]) -> pl.DataFrame:
    """MMB and recruits of each refit that has them."""
    rows = [(key, *row) for key, result in results.items() for row in result.get("by_year", ())]
    return pl.DataFrame(rows, schema={label: int, "year": int, "mmb": float, "recruits": float}, orient="row")


def failures(table: pl.DataFrame, label: str, what: str) -> list[str]:
    """Says which of a table's refits did not converge, and why the first did not."""
    failed = table.filter(~pl.col("converged"))
    if failed.is_empty():
        return []
    which = ", ".join(f"{value:g}" for value in failed[label][:10]) + (", ..." if len(failed) > 10 else "")
    return [f"{len(failed)} of {len(table)} {what} did not converge ({which}). {failed['problem'][0]}"]
