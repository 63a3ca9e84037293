"""Yield, MMB and large males per recruit against the directed F, in equilibrium under the conditions of the OFL."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
import polars as pl

from crabdata.assessment.compiled import compiled
from crabdata.assessment.population.dynamics import Conditions, mature_biomass, through_year
from crabdata.assessment.population.equilibrium import annual_step
from crabdata.management.control_rule import root
from crabdata.management.limits import PerRecruitPoint, PerRecruitPoints
from crabdata.management.reference_points import ControlRule, future_catch
from crabdata.model.description import Model
from crabdata.model.size_bins import class_starting_at
from crabdata.stats.matrix import Array
from crabdata.tables.marks import DIGITS, Marked, public_table

_BRACKETS = (0.25, 0.5, 1, 2, 5, 20, 100, 1000)
_STEP = 1e-5
"""Of F, for the slope of yield."""
_N_POINTS = 41


class Equilibria:
    """The stock that each directed F leaves, with bycatch at its recent F."""

    def __init__(self, rule: ControlRule, x: Array) -> None:
        self._x, self._vector, model = x, rule.history.processes.values.vector, rule.model
        self.large_from = _first_large_class(model)
        f, is_fished = ca.SX.sym("f"), ca.SX.sym("is_fished")
        steady = rule.steady_at(f)
        rates = {
            season: {key: is_fished * rate for key, rate in by_fleet.items()}
            for season, by_fleet in steady.capture_rates.items()
        }
        conditions = replace(steady, capture_rates=rates)
        given = ca.vertcat(f, is_fished)
        steps = [annual_step(conditions, sex) for sex in model.sexes]
        self._step = self._at_x([given], ca.veccat(*(ca.horzcat(*step) for step in steps)))
        numbers = ca.SX.sym("numbers", model.n_sizes * len(model.groups))
        self._results = self._at_x([given, numbers], self._outcome(numbers, conditions))
        self._n_sexes = len(model.sexes)
        self._unfished = self._solved(0, is_fished=False)
        self.at = cache(self._at)

    def _at_x(self, inputs: list[ca.SX], output: ca.SX) -> Callable[..., Array]:
        """Growth, selectivity and the like are worked out once, and not at every F."""
        output, symbols, constants = ca.extract_parametric(ca.densify(output), self._vector)
        fixed = compiled([self._vector], ca.SX(ca.vertcat(*constants)))(self._x)
        function = compiled([ca.SX(ca.vertcat(*symbols)), *inputs], output)
        return lambda *values: function(fixed, *values)

    def _outcome(self, numbers: ca.SX, conditions: Conditions) -> ca.SX:
        model = conditions.model
        by_season = through_year(
            dict(zip(model.groups, ca.vertsplit(numbers, model.n_sizes), strict=True)), conditions
        )
        kept, killed = (future_catch(by_season, conditions, part) for part in ("kept", "killed"))
        males = sum(
            at_size
            for group, at_size in by_season[model.seasons.mating].items()
            if group.sex in model.male_sexes
        )
        return ca.vertcat(
            sum(biomass for fleet, biomass in kept.items() if model.fleets[fleet].directed),
            sum(killed.values()),
            mature_biomass(by_season, conditions),
            ca.dot(males, ca.DM(1.0 * (np.arange(model.n_sizes) >= self.large_from))),
            sum(ca.sum(conditions.recruits[sex]) for sex in model.male_sexes),
        )

    def _solved(self, f: float, is_fished: bool = True) -> Array:
        given, numbers = np.array([f, is_fished]), []
        for flat in np.split(self._step(given), self._n_sexes):
            step = flat.reshape(-1, int(np.sqrt(len(flat)))).T
            numbers.append(np.linalg.solve(np.eye(len(step)) - step[:, :-1], step[:, -1]))
        return self._results(given, np.concatenate(numbers))

    def _at(self, f: float) -> dict[str, float]:
        kept, killed, mmb, large, recruits = self._solved(f).tolist()
        return {
            "directed_f": f,
            "yield_per_recruit": kept / recruits,
            "catch_mortality_per_recruit": killed / recruits,
            "mmb_per_recruit": mmb / recruits,
            "mmb_share": mmb / self._unfished[2],
            "large_male_share": large / self._unfished[3],
            "equilibrium_yield": kept,
        }

    def slope(self, f: float) -> float:
        return (self.at(f + _STEP)["yield_per_recruit"] - self.at(f - _STEP)["yield_per_recruit"]) / (
            2 * _STEP
        )


def _first_large_class(model: Model) -> int:
    if size_mm := model.per_recruit.large_from_mm:
        place = class_starting_at(size_mm, model.size_breaks_mm)
        assert place is not None  # The model has checked it.
        return place
    return int(np.argmax(np.array(model.males.legal) >= 0.5))


def _first_root(excess: Callable[[float], float]) -> float | None:
    """Of a function that falls with F, or None if no F takes it to zero."""
    upper = next((f for f in _BRACKETS if excess(f) <= 0), None) if excess(0) > 0 else None
    return root(excess, upper, 1e-9) if upper else None


def f_leaving(equilibria: Equilibria, percent: float) -> float | None:
    return _first_root(lambda f: equilibria.at(f)["mmb_share"] - percent / 100)


def f_0_1(equilibria: Equilibria) -> float | None:
    """Where the slope of yield is a tenth of that at the origin."""
    return _first_root(lambda f: equilibria.slope(f) - equilibria.slope(0) / 10)


def per_recruit(rule: ControlRule, x: Array, fmsy: float) -> tuple[PerRecruitPoints, Marked]:
    """The named points, and the curve to twice the largest of them."""
    equilibria, model = Equilibria(rule, x), rule.model
    percents = model.per_recruit.percents
    named = {"F_MSY proxy": fmsy, "F0.1": f_0_1(equilibria)}
    for percent in [100 * model.ofl.spr_target] if percents is None else percents:
        named[f"F{percent:g}%"] = f_leaving(equilibria, percent)
    found = {name: f for name, f in named.items() if f is not None}
    # Closer together at low F, where the curves bend most.
    grid = 2 * max(found.values()) * np.linspace(0, 1, _N_POINTS) ** 2
    curve = pl.DataFrame([equilibria.at(f) for f in sorted({*grid.tolist(), *found.values()})])
    points = PerRecruitPoints(
        large_from_mm=model.size_breaks_mm[equilibria.large_from],
        points={
            name: PerRecruitPoint(**equilibria.at(f)) if name in found else None for name, f in named.items()
        },
    )
    return points, public_table(curve, DIGITS)
