"""A model fitted to its observations."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from crabdata import progress
from crabdata.assessment import results
from crabdata.assessment.fitting.convergence import Verdict, judge
from crabdata.assessment.fitting.minimum import Minimum
from crabdata.assessment.fitting.objective import COMPONENTS, Objective
from crabdata.assessment.fitting.optimiser import DISTINCT, evaluate_at, lowest_nearby, minimise
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.observations import Observations


def fit_model(model: Model, observations: Observations) -> "Fit":
    objective = checked_objective(model, observations)
    return Fit(objective, best_minimum(objective))


def best_minimum(objective: Objective) -> Minimum:
    minimum, series = (
        _off_any_edge(objective, minimise(objective)),
        objective.model.size_compositions.values(),
    )
    if any(each.likelihood.startswith("robust") for each in series) and judge(objective, minimum).converged:
        lowest, others = lowest_nearby(objective, minimum)
        return replace(lowest, rivals=(*others, *minimum.rivals))
    return minimum


def _off_any_edge(objective: Objective, minimum: Minimum) -> Minimum:
    """A curve that is a knife edge between two size classes has no slope by which to leave, even if it started so.

    So undetermined parameters get one more start, midway between their bounds. It counts only if it converges lower.
    """
    lower, upper = objective.bounds
    places = [n for n in minimum.undetermined() if np.isfinite(upper[n] - lower[n])]
    if not places:
        return minimum
    start = minimum.x.copy()
    start[places] = (lower[places] + upper[places]) / 2
    again = minimise(objective, start)
    if again.value < minimum.value - DISTINCT and judge(objective, again).converged:
        return replace(again, rivals=(*again.rivals, minimum.x, *minimum.rivals))
    return minimum


def evaluate_model(model: Model, observations: Observations) -> "Fit":
    """At the model's starting values, without fitting."""
    objective = checked_objective(model, observations)
    return Fit(objective, evaluate_at(objective, objective.start), is_fitted=False)


def checked_objective(model: Model, observations: Observations, takes_other_data: bool = False) -> Objective:
    with progress.task("Building the model"):
        return checked(Objective(model, observations, takes_other_data))


def checked(objective: Objective) -> Objective:
    start, _ = objective.value_and_gradient(objective.start)
    if np.isfinite(start):
        return objective
    terms = objective.term_values(objective.start)
    names = ", ".join(f"{term.component} ({term.name})" for term in terms if not np.isfinite(term.nll))
    raise InputError(
        f"At the starting values, these terms of the objective are not finite: {names}. Check that their fleets "
        "select and retain the crab observed, and that no parameter starts where its prior is zero."
    )


@dataclass(frozen=True, eq=False)
class Fit:
    objective: Objective
    minimum: Minimum
    is_fitted: bool = True

    @property
    def model(self) -> Model:
        return self.objective.model

    @cached_property
    def base_mortality(self) -> float:
        """M of mature males, before any change over time."""
        rate = self.objective.model.males.natural_mortality.rate
        assert rate is not None
        return self.objective.evaluator({"m": self.objective.processes.values(rate)})(self.minimum.x)[
            "m"
        ].item()

    @cached_property
    def verdict(self) -> Verdict:
        if not self.is_fitted:
            return Verdict(("The model was evaluated at given values, not fitted.",), ())
        return judge(self.objective, self.minimum)

    @cached_property
    def covariance(self) -> np.ndarray | None:
        """Of the estimated vector, if the fit has converged."""
        return self.minimum.covariance() if self.verdict.converged else None

    @cached_property
    def values(self) -> dict[str, float]:
        """Every parameter, fixed or not, on the scale on which it is estimated."""
        evaluated = self.objective.evaluator(self.objective.processes.values.by_name)(self.minimum.x)
        return {name: value.item() for name, value in evaluated.items()}

    @property
    def total(self) -> float:
        return sum(self.weighted.values())

    @cached_property
    def weighted(self) -> dict[str, float]:
        """The objective's components."""
        terms = self.objective.term_values(self.minimum.x)
        return {
            name: sum((t.weight * t.nll for t in terms if t.component == name and t.weight), 0.0)
            for name in COMPONENTS
        }

    @cached_property
    def _evaluated(self) -> dict[str, pl.DataFrame]:
        history = self.objective.history
        processes = {name: rows(history) for name, rows in results.PROCESSES.items()}
        return results.fits_to_data(
            self.objective, self.minimum.x, by_year=results.by_year(history), **processes
        )

    @property
    def by_year(self) -> pl.DataFrame:
        return self._evaluated["by_year"]

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        """Everything that a reviewer would plot, as tidy tables."""
        objective, x = self.objective, self.minimum.x
        terms = [term._asdict() | {"weighted": term.weight * term.nll} for term in objective.term_values(x)]
        return {
            "by_year": self.by_year,
            "parameters": results.parameters(objective, self.minimum, self.values, self.covariance),
            "likelihoods": pl.DataFrame(terms, schema_overrides={"weight": pl.Float64}),
            **self._evaluated,
        }
