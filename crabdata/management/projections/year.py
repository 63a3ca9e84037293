"""One projected year, from the model's own dynamics, as functions of many paths at once."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from crabdata.assessment.compiled import compiled, compiled_for_rows
from crabdata.assessment.population.dynamics import Conditions, Numbers, mature_biomass, through_year
from crabdata.assessment.special import Expression
from crabdata.management.reference_points import ControlRule, future_catch
from crabdata.model.description import Model


def with_years(rule: ControlRule, bmsy_years: tuple[int, int], bycatch_years: tuple[int, int]) -> ControlRule:
    """The rule as if the model had these `ofl.years`. They do not bear on the past, which is therefore kept."""
    model, years = rule.model, {"biomass": bmsy_years, "fishing": bycatch_years}
    if years.items() <= model.reference_years.items():
        return rule
    ofl = model.ofl.model_copy(update={"years": model.ofl.years.model_copy(update=years)})
    processes = copy(rule.history.processes)
    processes.model = model.model_copy(update={"ofl": ofl})
    return ControlRule(replace(rule.history, processes=processes))


def directed_retained(by_season: Mapping[int, Numbers], conditions: Conditions) -> Expression:
    kept = future_catch(by_season, conditions, "kept")
    return sum(biomass for fleet, biomass in kept.items() if conditions.model.fleets[fleet].directed)


def stacked(numbers: Numbers, model: Model) -> Expression:
    return ca.vertcat(*(numbers[group] for group in model.groups))


def symbolic_numbers(model: Model) -> tuple[Expression, Numbers]:
    """As one column, and by group."""
    column = ca.SX.sym("numbers", model.n_sizes * len(model.groups))
    return column, dict(zip(model.groups, ca.vertsplit(column, model.n_sizes), strict=True))


class LinearYear(NamedTuple):
    """A year takes numbers N and recruits R, over their mean, to `survival` N + `arriving` R."""

    survival: np.ndarray
    """With growth."""
    arriving: np.ndarray
    mmb_per_crab: np.ndarray
    mmb_of_recruits: float
    """Its MMB is `mmb_per_crab` N + `mmb_of_recruits` R."""


def linear_year(
    rule: ControlRule, conditions_at: Callable[[Expression], Conditions]
) -> Callable[[np.ndarray, float], LinearYear]:
    """As a function of the parameter vector and the directed F."""
    model, f = rule.model, ca.SX.sym("f")
    (numbers, start), conditions = symbolic_numbers(model), conditions_at(f)
    by_season = through_year(start, conditions)
    year = ca.vertcat(mature_biomass(by_season, conditions), stacked(by_season[model.n_seasons + 1], model))
    evaluate = compiled(
        [rule.history.processes.values.vector, f, numbers], ca.horzcat(year, ca.jacobian(year, numbers))
    )

    def at(x: np.ndarray, directed_f: float) -> LinearYear:
        terms = evaluate(x, directed_f, np.zeros(numbers.numel())).reshape(-1, year.numel()).T
        return LinearYear(terms[1:, 1:], terms[1:, 0], terms[0, 1:], terms[0, 0])

    return at


def _without_bycatch(conditions: Conditions) -> Conditions:
    fleets = conditions.model.fleets
    rates = {
        season: {(fleet, sex): f for (fleet, sex), f in rates.items() if fleets[fleet].directed}
        for season, rates in conditions.capture_rates.items()
    }
    return replace(conditions, capture_rates={season: each for season, each in rates.items() if each})


class Year:
    """Under the conditions of the OFL.

    Each function takes, for every path, a row of `constants`, of numbers, of recruits by sex, and the directed F.
    """

    def __init__(self, rule: ControlRule, bycatch: bool) -> None:
        model, processes = rule.model, rule.history.processes
        numbers, start = symbolic_numbers(model)
        recruits, f = ca.SX.sym("recruits", len(model.sexes)), ca.SX.sym("f")
        arriving = {
            sex: recruits[place] * processes.recruit_sizes[sex] for place, sex in enumerate(model.sexes)
        }
        conditions = replace(rule.fished_at(f), recruits=arriving)
        conditions = conditions if bycatch else _without_bycatch(conditions)
        by_season = through_year(start, conditions)
        outcome = ca.vertcat(
            mature_biomass(by_season, conditions),
            sum(future_catch(by_season, conditions, "killed").values()),
            directed_retained(by_season, conditions),
            stacked(by_season[model.seasons.mating], model),
            stacked(by_season[model.n_seasons + 1], model),
        )
        outcome, symbols, constants = ca.extract_parametric(outcome, processes.values.vector)
        self.constants = ca.SX(ca.vertcat(*constants))
        """Growth, selectivity and the like, which are worked out once for a draw and not in each of its years."""
        inputs = [ca.SX(ca.vertcat(*symbols)), numbers, recruits, f]
        self.outcome = compiled_for_rows(inputs, outcome)
        """MMB, biomass killed and biomass retained; then the numbers at mating, and those of the next year."""
        # A search for F needs only one of these, at a fraction of the cost.
        self.mmb, self.killed, self.retained = (
            compiled_for_rows(inputs, outcome[place]) for place in range(3)
        )
