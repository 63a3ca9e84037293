"""A model fitted to its observations, with its reference points and their standard errors."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import polars as pl

from crabdata import progress
from crabdata.assessment import results
from crabdata.assessment.compiled import compiled
from crabdata.assessment.control_rule import Status, stock_status
from crabdata.assessment.convergence import Verdict, judge
from crabdata.assessment.minimum import Minimum
from crabdata.assessment.objective import COMPONENTS, Objective
from crabdata.assessment.optimiser import evaluate_at, lowest_nearby, minimise
from crabdata.assessment.reference_points import ControlRule, ReferencePoints
from crabdata.assessment.state_strategy import Abundance, StateLimit, abundance, state_limit
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.observations import Observations
from crabdata.model.parameter import span

HEADLINE = ("bmsy", "b_over_bmsy", "ofl", "fmsy", "fofl")
_CLOSE_OBJECTIVE = 5


def fit_model(model: Model, observations: Observations) -> "Fit":
    objective = checked_objective(model, observations)
    return Fit(objective, best_minimum(objective))


def best_minimum(objective: Objective) -> Minimum:
    minimum, series = minimise(objective), objective.model.size_compositions.values()
    if any(each.likelihood.startswith("robust") for each in series) and judge(objective, minimum).converged:
        lowest, others = lowest_nearby(objective, minimum)
        return replace(lowest, rivals=(*others, *minimum.rivals))
    return minimum


def evaluate_model(model: Model, observations: Observations) -> "Fit":
    """At the model's starting values, without fitting."""
    objective = checked_objective(model, observations)
    return Fit(objective, evaluate_at(objective, objective.start), is_fitted=False)


def checked_objective(model: Model, observations: Observations) -> Objective:
    with progress.task("Building the model"):
        objective = Objective(model, observations)
        start, *_ = objective.value_and_gradient(objective.start)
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

    @cached_property
    def weighted(self) -> dict[str, float]:
        """The objective's components."""
        terms = self.objective.term_values(self.minimum.x)
        return {
            name: sum((t.weight * t.nll for t in terms if t.component == name and t.weight), 0.0)
            for name in COMPONENTS
        }

    @cached_property
    def rule(self) -> ControlRule:
        return ControlRule(self.objective.history)

    @cached_property
    def reference_points(self) -> ReferencePoints:
        return self.rule.solve(self.minimum.x)

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        """By the delta method: of the reference points, and of "log_mmb/YEAR" and "log_recruits/YEAR"."""
        if self.covariance is None:
            return {}
        history, processes = self.objective.history, self.objective.processes
        x, vector, years = self.minimum.x, self.objective.vector, self.model.years
        log_mmb = ca.log(ca.vertcat(*map(history.mature_biomass, years)))
        log_recruits = ca.vertcat(
            *(processes.log_mean_recruits(year) + processes.recruitment_deviation(year) for year in years)
        )
        # Apart, since recruits need no pass through the population's history.
        of_recruits = compiled([vector], ca.jacobian(log_recruits, vector).T)(x).reshape(len(years), len(x))
        jacobian = np.vstack([self.rule.jacobian(x, self.reference_points, log_mmb), of_recruits])
        yearly = [f"log_{name}/{year}" for name in ("mmb", "recruits") for year in years]
        variances = ((jacobian @ self.covariance) * jacobian).sum(axis=1)
        return dict(
            zip([*self.rule.quantities, *yearly], np.sqrt(np.maximum(variances, 0)).tolist(), strict=True)
        )

    @cached_property
    def by_year(self) -> pl.DataFrame:
        rows = results.by_year(self.objective.history)
        return results.evaluated(self.objective, self.minimum.x, {"by_year": rows})["by_year"]

    @cached_property
    def status(self) -> Status:
        last, points, rule = self.by_year.row(-1, named=True), self.reference_points, self.model.ofl
        tier = f"{rule.tier}{points.level}"
        return stock_status(
            tier, points.values["bmsy"], last["mmb"], last["catch_mortality"], rule.last_year_ofl
        )

    @cached_property
    def state_limit(self) -> StateLimit | None:
        model, strategy = self.model, self.model.state_strategy
        if strategy is None:
            return None
        next_year = abundance(self.objective.history.numbers[model.last_year + 1][1], self.rule.conditions)
        stock = self.objective.evaluator(next_year._asdict())(self.minimum.x)
        return state_limit(
            strategy, Abundance(*(value.item() for value in stock.values())), self.mean_mature_males
        )

    @property
    def mean_mature_males(self) -> float:
        strategy = self.model.state_strategy
        years = span(strategy.mean_years) if strategy and strategy.mean_years else self.model.years
        return self.by_year.filter(pl.col("year").is_in(years))["mature_males"].to_numpy().mean().item()

    def summary(self) -> dict[str, Any]:
        """The content of assessment.json."""
        model, points, errors = self.model, self.reference_points.values, self.standard_errors
        return {
            "converged": self.verdict.converged if self.is_fitted else None,
            "max_gradient": self.minimum.max_gradient,
            "problems": list(self.verdict.problems) if self.is_fitted else [],
            "warnings": [*self.verdict.warnings, *self._rivals(), *self._spared_discards()],
            "units": {"biomass": model.biomass_unit, "numbers": model.numbers_unit, "f": "per year"},
            "ofl_year": model.last_year + (model.ofl.basis == "next_year"),
            "reference_points": {name: points[name] for name in HEADLINE},
            "reference_points_se": {name: errors.get(name) for name in HEADLINE},
            "abc": model.ofl.abc_share * points["ofl"],
            "status": asdict(self.status),
            "projected_mmb": points["biomass"],
            "ofl_retained": points["ofl_retained"],
            "ofl_discarded": max(points["ofl"] - points["ofl_retained"], 0),
            "directed_f": {"fmsy": points["directed_fmsy"], "fofl": points["directed_fofl"]},
            "by_fleet": {fleet: self._of_fleet(fleet) for fleet in model.fleets if f"ofl/{fleet}" in points},
            "state": asdict(self.state_limit) if self.state_limit else None,
            "objective": sum(self.weighted.values()),
            "n_parameters": len(self.objective.estimated),
            "weighted": self.weighted,
            "mmb_by_year": {str(year): mmb for year, mmb in self.by_year.select("year", "mmb").rows()},
        }

    def _rivals(self) -> Iterator[str]:
        """Those near enough to this one for another program to have stopped at them."""
        for x in self.minimum.rivals:
            excess = self.objective.value_and_gradient(x)[0] - self.minimum.value
            if excess < _CLOSE_OBJECTIVE:
                ofl = self.rule.solve(x).values["ofl"]
                yield f"Another minimum, whose objective is {excess:.3f} higher, gives an OFL of {ofl:.6g}."

    def _spared_discards(self) -> Iterator[str]:
        """A closed year has no catch row to give it a handling mortality, so its discards count as surviving."""
        rates, years = (
            self.objective.observations.handling_mortality,
            self.model.reference_years["selectivity"],
        )
        for fleet, settings in self.model.fleets.items():
            is_lethal = any(rate for (of, _), rate in rates.items() if of == fleet)
            closed = [str(year) for year in span(years) if (fleet, year) not in rates]
            if settings.directed and is_lethal and closed:
                yield (
                    f"{fleet} has no catch in {', '.join(closed)}. As in GMACS, the OFL takes its handling "
                    "mortality then as 0. To count its dead discards, set ofl.years.selectivity to years fished."
                )

    def _of_fleet(self, fleet: str) -> dict[str, Any]:
        """A bycatch fleet has no F_MSY or F_OFL: it keeps its recent F whatever the rule says."""
        points = self.reference_points.values
        summary: dict[str, Any] = {"directed": self.model.fleets[fleet].directed}
        for name in ("fmsy", "fofl", "bycatch_f", "ofl", "ofl_retained"):
            key = f"{name}/{fleet}"
            applies = key in points
            summary[name] = points[key] if applies else "not applicable"
            summary[f"{name}_se"] = self.standard_errors.get(key) if applies else "not applicable"
        return summary | {"ofl_discarded": max(summary["ofl"] - summary["ofl_retained"], 0)}

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        """Everything that a reviewer would plot, as tidy tables."""
        objective, x, errors = self.objective, self.minimum.x, self.standard_errors
        log_errors = {
            f"log_{name}_se": pl.Series(
                [errors.get(f"log_{name}/{year}") for year in self.model.years], dtype=pl.Float64
            )
            for name in ("mmb", "recruits")
        }
        terms = [term._asdict() | {"weighted": term.weight * term.nll} for term in objective.term_values(x)]
        processes = {name: rows(objective.history) for name, rows in results.PROCESSES.items()}
        return {
            "by_year": self.by_year.with_columns(**log_errors),
            "parameters": results.parameters(objective, self.minimum, self.values, self.covariance),
            "likelihoods": pl.DataFrame(terms, schema_overrides={"weight": pl.Float64}),
            **results.fits_to_data(objective, x),
            **results.evaluated(objective, x, processes),
        }
