"""A strategy on a model: this year's TAC, and that of any future year on many paths at once."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import casadi as ca
import numpy as np

from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.population.dynamics import Conditions
from crabdata.assessment.special import Expression
from crabdata.errors import InputError
from crabdata.management.state.counts import Counter, lacks, sexes_counted
from crabdata.management.state.rule import Figures, outcome
from crabdata.management.state.surveyed import Survey
from crabdata.management.state.working import StateLimit, state_limit
from crabdata.model.description import Model
from crabdata.model.harvest.amounts import Scale
from crabdata.model.harvest.state_strategy import StateStrategy
from crabdata.model.harvest.surveys import CATCHABILITIES
from crabdata.model.observations import Observations
from crabdata.model.parameter import span
from crabdata.model.units import scale_of, unsound_units
from crabdata.stats.matrix import Array


def check_state_strategy(model: Model, observations: Observations) -> None:
    """Refuses, before any fit, a strategy that needs what the model or its data lack."""
    if (strategy := model.state_strategy) is None:
        return
    who = f'The state strategy "{strategy.name}"' if strategy.name else "The state strategy"
    if problems := [
        f"{who} needs {lack}" for lack in (*lacks(model, strategy), *_lacks_units(model, strategy))
    ]:
        raise InputError(*problems)
    survey = _survey(model, observations, strategy)
    if survey and strategy.numbers == "survey":
        for lack in _survey_lacks(model, strategy, survey):
            raise InputError(
                f"{who} needs {lack}. Give the survey's figures under state_strategy.given, or set "
                'state_strategy.numbers = "as_surveyed".'
            )


def _lacks_units(model: Model, strategy: StateStrategy) -> Iterator[str]:
    if any(isinstance(amount, str) for _, amount, _ in strategy.amounts()) and (
        fault := unsound_units(model)
    ):
        yield (
            f"the model's units, to convert its own. {fault} State those that the model's catch and numbers are "
            "really in: as biomass_unit and numbers_unit, or for GMACS files with --units BIOMASS NUMBERS."
        )


def _survey(model: Model, observations: Observations, strategy: StateStrategy) -> Survey | None:
    if strategy.numbers == "model" or not strategy.not_given:
        return None
    return Survey(model, observations, strategy, sexes_counted(strategy))


def _survey_lacks(model: Model, strategy: StateStrategy, survey: Survey) -> Iterator[str]:
    if model.males.maturation or "old_shell_share" in strategy.not_given:
        yield "the survey's numbers by maturity or shell condition, which its index and sizes do not give"
    if not survey.has(year := model.last_year + 1):
        yield f"the survey of {year}: for each sex that it counts, an index of all crab and one sample of sizes"
    if (
        strategy.needs_means
        and not _lacks_years(model, strategy)
        and not any(map(survey.has, _mean_years(model, strategy)))
    ):
        yield "the survey's index and sizes in the years of its long-term mean"


def _mean_years(model: Model, strategy: StateStrategy) -> range:
    return span(strategy.years_of_mean(model.first_year, model.last_year))


def _lacks_years(model: Model, strategy: StateStrategy) -> str | None:
    first, last = strategy.years_of_mean(model.first_year, model.last_year)
    if not strategy.needs_means or model.first_year <= first <= last <= model.last_year:
        return None
    return (
        f"its long-term mean is over {first} to {last}, and the model covers {model.first_year} to "
        f"{model.last_year}. Set state_strategy.mean_years, or give the mean under state_strategy.given."
    )


def why_not_projected(model: Model) -> str | None:
    if (strategy := model.state_strategy) is None:
        return (
            "the model has no state strategy. Name one with --state-strategy, or in [model.state_strategy]."
        )
    if model.areas:
        return "the strategy is for one area, and the model's directed F is that of both."
    given = [f"given.{figure}" for figure, amount in strategy.given if amount is not None]
    given = [key for key in given if not key.startswith("given.mean_")]
    if given := given + ["given_indicator"] * (strategy.indicator == "given"):
        return f"the strategy takes a given figure ({', '.join(given)}), whose future the model cannot know."
    return _lacks_years(model, strategy)


class Basis(NamedTuple):
    """All that a strategy takes from a parameter vector, with a row for each. Columns are by group and size."""

    numbers: Array
    """At the start of the year after the model's last."""
    last_mating: Array
    weight: Array
    share_seen: Array
    surveyed: Array
    """The survey's own numbers in that year, or else those that the strategy sees."""
    means: dict[str, Array]

    def take(self, rows: Array) -> Self:
        arrays = {name: part[rows] for name, part in self._asdict().items() if name != "means"}
        return self._replace(**arrays, means={name: mean[rows] for name, mean in self.means.items()})


class StateRule:
    """`conditions` are those of the OFL, whose weights at size serve every future year."""

    def __init__(self, objective: Objective, conditions: Conditions) -> None:
        model = objective.model
        assert model.state_strategy
        check_state_strategy(model, objective.observations)
        if reason := _lacks_years(model, model.state_strategy):
            raise InputError(f"state_strategy: {reason}")
        self.model, self.strategy, self._objective = model, model.state_strategy, objective
        self.counts_at_mating = self.strategy.counted == "mating"
        self._scale, self._counter = scale_of(model), Counter(model, self.strategy)
        self._survey = _survey(model, objective.observations, self.strategy)
        self._own_survey = self._survey if self.strategy.numbers == "survey" else None
        years = _mean_years(model, self.strategy) if self.strategy.needs_means else ()
        self._years = [year for year in years if not self._own_survey or self._own_survey.has(year)]
        year, weight, past = model.last_year + 1, self._weight(conditions), objective.history.conditions
        season = model.seasons.mating if self.counts_at_mating else 1
        self._evaluate = objective.evaluator(
            {
                "numbers": self._numbers(year, 1),
                "last_mating": self._numbers(model.last_year, model.seasons.mating),
                "weight": weight,
                "share_seen": self._share_seen(year),
                "surveyed": self._counted(year, 1, weight),
                "past": ca.vertcat(*(self._counted(y, season, self._weight(past[y])) for y in self._years)),
                "past_weight": ca.vertcat(*(self._weight(past[y]) for y in self._years)),
                "q": self._survey.catchability(objective, year) if self._survey else 1,
            }
        )

    def _numbers(self, year: int, season: int) -> Expression:
        return ca.vertcat(
            *(self._objective.history.numbers[year][season][group] for group in self.model.groups)
        )

    def _weight(self, conditions: Conditions) -> Expression:
        return ca.vertcat(*(conditions.weight[group.sex, group.maturity] for group in self.model.groups))

    def _share_seen(self, year: int) -> Expression:
        return self._survey.share_seen(self._objective, year) if self._survey else 1

    def _counted(self, year: int, season: int, weight: Expression) -> Expression:
        if self._own_survey:
            return self._own_survey.own_numbers(year, weight)
        return self._share_seen(year) * self._numbers(year, season)

    def basis(self, draws: Array) -> Basis:
        """`draws` has a row for each parameter vector."""
        rows, means = [], []
        for x in draws:
            rows.append(row := self._evaluate(x))
            past = (
                row.pop(name).reshape(len(self._years), len(row["weight"]))
                for name in ("past", "past_weight")
            )
            yearly = self._counter.mature(*past)
            means.append({f"mean_{name}": values.mean() for name, values in yearly.items() if self._years})
        arrays = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        if not CATCHABILITIES[0] <= (q := np.median(arrays.pop("q"))) <= CATCHABILITIES[1]:
            raise InputError(
                f"state_strategy.survey: with a q of {q:.2g}, this index is not of the whole stock. Name another, "
                'or set state_strategy.numbers = "model".'
            )
        return Basis(**arrays, means={name: np.array([mean[name] for mean in means]) for name in means[0]})

    def _figures(self, basis: Basis, seen: Array, weighed: Array, last_mating: Array | None) -> Figures:
        mature = last_mating if self.counts_at_mating else seen
        assert mature is not None
        return {
            **self._counter.mature(mature, basis.weight),
            **self._counter.legal(seen),
            "mean_weight": self._counter.mean_weight(weighed, basis.weight),
            **basis.means,
        }

    def tac(self, basis: Basis, numbers: Array, last_mating: Array | None = None) -> Array:
        """For each path, from its numbers at the start of the year and at the mating before.

        A future survey is taken to see just what the model expects it to.
        """
        figures = self._figures(basis, numbers * basis.share_seen, numbers, last_mating)
        return outcome(self.strategy, self._scale or Scale(1, 1), figures).tac

    def limit(self, x: Array) -> StateLimit:
        """For the year after the model's last."""
        basis = self.basis(x[None])
        weighed = basis.surveyed if self._own_survey else basis.numbers
        figures = self._figures(basis, basis.surveyed, weighed, basis.last_mating)
        limit = state_limit(self.strategy, figures, self._scale, self._described())
        if self._own_survey is None:
            return limit
        series = self._own_survey.series_in([*self._years, self.model.last_year + 1])
        return limit.model_copy(update={"survey_series": series})

    def _described(self) -> str:
        year, names = self.model.last_year + 1, " and ".join(self._survey.names if self._survey else ())
        source = {
            "model": f"the model's numbers at the start of {year}",
            "as_surveyed": f"the model's numbers at the start of {year}, times the q and selectivity of {names}",
            "survey": f"the index {names} and its sizes in {year}",
        }[self.strategy.numbers]
        source += f", with mature crab at mating in {year - 1}/{year % 100:02}" * self.counts_at_mating
        source += f", in the area {self.strategy.area}" * bool(self.strategy.area)
        if self._years:
            gaps = f" ({len(self._years)} surveys)" * bool(self._own_survey)
            source += f"; means are over {self._years[0]} to {self._years[-1]}{gaps}"
        return source if self.strategy.not_given else "given figures"
