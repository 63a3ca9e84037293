"""Many futures of the stock, each with its own parameters and recruits, taken a year at a time."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from crabdata.assessment.fitting.objective import Objective
from crabdata.management.projections.draws import Draws
from crabdata.management.projections.harvest import ComingYear
from crabdata.management.projections.plan import Plan
from crabdata.management.projections.recruits import Curve, Curved
from crabdata.management.projections.year import Year, stacked
from crabdata.management.reference_points import ControlRule
from crabdata.management.state.modelled import Basis, StateRule


class Outcome(NamedTuple):
    """What comes of one year's fishing, on each path."""

    directed_f: np.ndarray
    mmb: np.ndarray
    catch_mortality: np.ndarray
    """The biomass killed by all fleets."""
    retained: np.ndarray
    """The biomass kept by the directed fleets."""


class Futures:
    """Every strategy meets the same paths and recruits, so that they differ by the strategy alone."""

    def __init__(
        self,
        objective: Objective,
        rule: ControlRule,
        plan: Plan,
        draws: Draws,
        curves: Curve | None,
        n_years: int,
    ) -> None:
        self._objective, self._rule, self._plan, self._draws, self.n_years = (
            objective,
            rule,
            plan,
            draws,
            n_years,
        )
        self._curves = curves
        self._year, model, history = Year(rule, plan.bycatch), rule.model, rule.history
        start = objective.evaluator(
            {
                "constants": self._year.constants,
                "numbers": stacked(history.numbers[model.last_year + 1][1], model),
                "mmb": ca.vertcat(*map(history.mature_biomass, model.years)),
                "recruits": ca.vertcat(
                    *(history.processes.recruits(s, y) for y in model.years for s in model.sexes)
                ),
            }
        )
        by_vector = [start(x).values() for x in draws.vectors]
        self._constants, self._numbers, self._past_mmb, recruits = (
            np.array(part)[draws.vector_of_path] for part in zip(*by_vector, strict=True)
        )
        self._past_recruits = recruits.reshape(len(recruits), len(model.years), len(model.sexes))
        self.fmsy, self.bmsy = (draws.of_paths(name) for name in ("directed_fmsy", "bmsy"))
        of_paths = (np.random.default_rng([plan.asked.seed, number]) for number in draws.numbers)
        self._drawn = plan.recruits.drawn(of_paths, n_years)

    def under(self, directed_f: Callable[[ComingYear], np.ndarray]) -> Iterator[Outcome]:
        """For `n_years`. A path that cannot be projected has NaN."""
        numbers, last_mating, mmb_by_year = self._numbers, None, list(self._past_mmb.T)
        for ahead in range(self.n_years):
            stock = self._constants, numbers, self._recruits(ahead, mmb_by_year)
            coming = ComingYear(
                rule=self._rule.model.ofl,
                fmsy=self.fmsy,
                bmsy=self.bmsy,
                mmb=partial(_on_paths, self._year.mmb, stock),
                killed=partial(_on_paths, self._year.killed, stock),
                retained=partial(_on_paths, self._year.retained, stock),
                state_tac=partial(self._state_tac, numbers, last_mating),
            )
            f = directed_f(coming)
            outcome = self._year.outcome(*stock, f)
            last_mating, numbers = np.hsplit(outcome[:, 3:], 2)
            mmb, killed, retained = outcome[:, :3].T.copy()
            mmb_by_year.append(mmb)
            yield Outcome(f, mmb, killed, retained)

    def _recruits(self, ahead: int, mmb_by_year: list[np.ndarray]) -> np.ndarray:
        """By path and sex."""
        source, is_random = self._plan.recruits, self._plan.asked.draws > 0
        if isinstance(source, Curved):
            assert self._curves
            over_mean = self._curves.at(mmb_by_year[-source.lag]) * self._drawn[:, ahead]
            return over_mean[:, None] * self._mean_recruits(self._plan.bmsy_years)
        if not is_random:
            return self._mean_recruits(source.years)
        return self._past_recruits[
            np.arange(len(self.bmsy)), self._drawn[:, ahead] - self._rule.model.first_year
        ]

    def _mean_recruits(self, years: tuple[int, int]) -> np.ndarray:
        first, last = (year - self._rule.model.first_year for year in years)
        return self._past_recruits[:, first : last + 1].mean(axis=1)

    @cached_property
    def _state(self) -> tuple[StateRule, Basis]:
        rule = StateRule(self._objective, self._rule.conditions)
        return rule, rule.basis(self._draws.vectors).take(self._draws.vector_of_path)

    def _state_tac(self, numbers: np.ndarray, last_mating: np.ndarray | None) -> np.ndarray:
        rule, basis = self._state
        return rule.tac(basis, numbers, basis.last_mating if last_mating is None else last_mating)


def _on_paths(
    function: Callable[..., np.ndarray], stock: tuple[np.ndarray, ...], f: np.ndarray, paths: np.ndarray
) -> np.ndarray:
    is_all = len(paths) == len(stock[0])  # The constants are too many to copy without need.
    return function(*(each if is_all else each[paths] for each in stock), f)[:, 0]
