"""The stock's future under a harvest strategy, for one parameter vector and one run of recruits."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from crabdata.assessment.compiled import compiled
from crabdata.assessment.population.dynamics import mature_biomass, through_year
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.control_rule import root, solve_rule
from crabdata.management.reference_points import future_catch
from crabdata.management.state.modelled import StateRule, why_not_projected
from crabdata.model.description import Model
from crabdata.model.parameter import span

NAMED_STRATEGIES = ("fmsy", "ofl", "abc", "state", "state-abc")
Strategy = str | float
"""One of those, or a directed F."""

LARGEST_F = 20.0  # takes all but a trace of the fully selected crab


def check_strategy(model: Model, strategy: Strategy) -> None:
    if not isinstance(strategy, str):
        if not 0 <= strategy <= LARGEST_F:
            raise InputError(f"--strategy {strategy:g}: a fixed F must be from 0 to {LARGEST_F:g}.")
    elif strategy not in NAMED_STRATEGIES:
        raise InputError(
            f"--strategy {strategy}: give a directed F, or one of {', '.join(NAMED_STRATEGIES)}."
        )
    elif strategy.startswith("state") and (reason := why_not_projected(model)):
        raise InputError(f"--strategy {strategy}: {reason}")


def can_project_state_strategy(model: Model) -> bool:
    return why_not_projected(model) is None


class Year(NamedTuple):
    """What comes of one year's fishing."""

    directed_f: float
    mmb: float
    catch_mortality: float
    """The biomass killed by all fleets."""
    retained: float
    """The biomass kept by the directed fleets."""
    at_mating: np.ndarray
    next_numbers: np.ndarray


class Projector:
    """A year under the conditions of the OFL, as a function of numbers, recruits and the directed F."""

    def __init__(self, advice: Advice, recruitment_years: tuple[int, int]) -> None:
        model, objective, rule = advice.fit.model, advice.fit.objective, advice.rule
        history, n_sizes = objective.history, model.n_sizes
        self.model, self.rule, self.n_recruitment_years = model, rule, len(span(recruitment_years))
        numbers, f = ca.SX.sym("numbers", n_sizes * len(model.groups)), ca.SX.sym("f")
        recruits = ca.SX.sym("recruits", n_sizes * len(model.sexes))
        start = dict(zip(model.groups, ca.vertsplit(numbers, n_sizes), strict=True))
        arriving = dict(zip(model.sexes, ca.vertsplit(recruits, n_sizes), strict=True))
        conditions = replace(rule.fished_at(f), recruits=arriving)
        by_season = through_year(start, conditions)
        kept = future_catch(by_season, conditions, "kept")
        outcome = ca.vertcat(
            mature_biomass(by_season, conditions),
            sum(future_catch(by_season, conditions, "killed").values()),
            sum(biomass for fleet, biomass in kept.items() if model.fleets[fleet].directed),
            *(by_season[model.seasons.mating][group] for group in model.groups),
            *(by_season[model.n_seasons + 1][group] for group in model.groups),
        )
        # Growth, selectivity and the like are then worked out once for a draw, not in each of its years.
        outcome, symbols, constants = ca.extract_parametric(outcome, objective.vector)
        self.year = compiled([ca.SX(ca.vertcat(*symbols)), numbers, recruits, f], outcome)

        self.state = StateRule(objective, rule.conditions) if can_project_state_strategy(model) else None
        self.basis = objective.evaluator(
            {
                "constants": ca.vertcat(*constants),
                "numbers": ca.vertcat(*(history.numbers[model.last_year + 1][1][g] for g in model.groups)),
                "recruits": ca.vertcat(
                    *(history.conditions[y].recruits[s] for y in span(recruitment_years) for s in model.sexes)
                ),
            }
        )


class Future:
    """The stock as one parameter vector has it, with that vector's own reference points."""

    def __init__(self, projector: Projector, x: np.ndarray) -> None:
        self._projector, self._model, self._basis = projector, projector.model, projector.basis(x)
        self.reference_points = projector.rule.solve(x).values
        self._state_basis = projector.state.basis(x[None]) if projector.state else None
        self.past_recruits = self._basis["recruits"].reshape(projector.n_recruitment_years, -1)
        """A row for each of the years to draw on, by sex and size."""

    def under(self, strategy: Strategy, recruits: np.ndarray) -> Iterator[Year]:
        """A year for each row of recruits."""
        numbers = self._basis["numbers"]
        last_mating = self._state_basis.last_mating[0] if self._state_basis else numbers
        for arriving in recruits:
            fished_at = self._one_year(numbers, arriving)
            year = fished_at(self._directed_f(strategy, fished_at, (numbers, last_mating)))
            numbers, last_mating = year.next_numbers, year.at_mating
            yield year

    def _one_year(self, numbers: np.ndarray, recruits: np.ndarray) -> Callable[[float], Year]:
        @cache
        def fished_at(f: float) -> Year:
            outcome = self._projector.year(self._basis["constants"], numbers, recruits, f)
            mmb, killed, kept = outcome[:3].tolist()
            return Year(f, mmb, killed, kept, *np.split(outcome[3:], 2))

        return fished_at

    def _directed_f(
        self, strategy: Strategy, fished_at: Callable[[float], Year], stock: tuple[np.ndarray, np.ndarray]
    ) -> float:
        match strategy:
            case "fmsy":
                return self.reference_points["directed_fmsy"]
            case "ofl":
                return self._f_ofl(fished_at)
            case "abc":
                return self._f_abc(fished_at)
            case "state":
                return self._f_state(fished_at, stock)
            case "state-abc":
                return min(self._f_state(fished_at, stock), self._f_abc(fished_at))
        return float(strategy)

    def _f_ofl(self, fished_at: Callable[[float], Year]) -> float:
        fmsy, bmsy, rule = (
            self.reference_points["directed_fmsy"],
            self.reference_points["bmsy"],
            self._model.ofl,
        )
        return fmsy * solve_rule(lambda share: fished_at(fmsy * share).mmb / bmsy, rule.alpha, rule.beta)[1]

    def _f_abc(self, fished_at: Callable[[float], Year]) -> float:
        f_ofl = self._f_ofl(fished_at)
        abc = self._model.ofl.abc_share * fished_at(f_ofl).catch_mortality
        return _f_taking(abc, lambda f: fished_at(f).catch_mortality, f_ofl)

    def _f_state(self, fished_at: Callable[[float], Year], stock: tuple[np.ndarray, np.ndarray]) -> float:
        assert self._projector.state and self._state_basis
        tac = self._projector.state.tac(self._state_basis, *stock).item()
        return _f_taking(tac, lambda f: fished_at(f).retained, LARGEST_F)


def _f_taking(target: float, catch_at: Callable[[float], float], largest_f: float) -> float:
    """The directed F that takes this catch: zero if bycatch alone does, and the largest if none can."""
    if catch_at(0) >= target:
        return 0
    # Catch need not rise all the way with F, so the first bracket that holds the target is the one searched.
    for upper in (largest_f / 64, largest_f / 16, largest_f / 4, largest_f):
        if catch_at(upper) >= target:
            return root(lambda f: catch_at(f) - target, upper)
    return largest_f
