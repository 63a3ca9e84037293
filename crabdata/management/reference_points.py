"""F_MSY, B_MSY and the OFL. Each F is a root, whose derivatives follow from the implicit function theorem."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from crabdata.assessment.compiled import compiled
from crabdata.assessment.fitting.derivatives import differentiable
from crabdata.assessment.population.dynamics import (
    TINY_RATE,
    Conditions,
    Gear,
    Numbers,
    mature_biomass,
    share_dying_per_rate,
    through_year,
)
from crabdata.assessment.population.equilibrium import equilibrium
from crabdata.assessment.population.history import (
    History,
    killing_retention,
    steady_capture_rates,
    usual_seasons,
)
from crabdata.assessment.special import Expression
from crabdata.errors import InputError
from crabdata.management.control_rule import Level, root, sloped_share, solve_rule
from crabdata.management.one_status import SHARES, OflCurve
from crabdata.model.parameter import span

_LARGEST_F = 1e4

Outlook = tuple[Expression, dict[str, Expression], dict[str, Expression]]
"""Mature biomass at mating, and each fleet's catch killed and kept."""


def _mean(of_year: Callable[[int], Any], years: tuple[int, int]) -> Any:
    return sum(map(of_year, span(years))) / len(span(years))


def reference_conditions(history: History) -> Conditions:
    """A year without fishing, averaged over the reference years."""
    processes, past = history.processes, history.conditions
    years = processes.model.reference_years
    base = past[years["growth"][0]]

    def mean_of(field: str, over: str) -> dict[Any, Any]:
        each_year = [getattr(past[year], field) for year in span(years[over])]
        return {key: sum(values[key] for values in each_year) / len(each_year) for key in each_year[0]}

    def mean_gear(fleet: str, sex: str) -> Gear:
        caught = _mean(lambda year: past[year].gears[fleet, sex].caught, years["selectivity"])
        retention = _mean(lambda year: killing_retention(processes, fleet, sex, year), years["selectivity"])
        killed = _mean(lambda year: past[year].gears[fleet, sex].killed, years["selectivity"])
        return Gear(caught, ca.fmin(caught * retention, killed), killed)

    return replace(
        base,
        mortality_shares=mean_of("mortality_shares", "season_timing"),
        natural_mortality=mean_of("natural_mortality", "natural_mortality"),
        recruits=mean_of("recruits", "biomass"),
        gears={key: mean_gear(*key) for key in base.gears},
        capture_rates={},
    )


def recent_f(history: History) -> dict[str, Expression]:
    """Each fishing fleet's mean F. As in GMACS, a year counts its last fished season, and a closed year zero."""
    processes, years = history.processes, history.processes.model.reference_years["fishing"]
    by_fleet: dict[str, Expression] = {}
    for fleet, fished in processes.fished.items():
        last_seasons = {year: season for year, season in fished if year in span(years)}
        total = sum(
            history.conditions[year].capture_rates[season][fleet, "male"]
            for year, season in last_seasons.items()
        )
        by_fleet |= {fleet: (total + TINY_RATE) / len(span(years))} if fished else {}
    return by_fleet


def f_by_fleet(history: History, directed_f: Expression) -> dict[str, Expression]:
    """Directed fleets share this F as they have lately. The others keep their recent mean."""
    fleets, recent = history.processes.model.fleets, recent_f(history)
    directed = [fleet for fleet in recent if fleets[fleet].directed]
    if not directed:
        raise InputError(
            "model.fleets: no directed fleet has a catch row, so none has a season to take the OFL in."
        )
    if history.processes.model.ofl.directed_fleets == "each_whole":
        recent |= dict.fromkeys(directed, 1)
    total = sum(recent[fleet] for fleet in directed)
    return {fleet: directed_f * f / total if fleet in directed else f for fleet, f in recent.items()}


def future_catch(
    by_season: Mapping[int, Numbers], conditions: Conditions, part: str
) -> dict[str, Expression]:
    """By fleet, the biomass "kept" or "killed" in a projected year.

    GMACS thins the crab here at the rate caught in a continuous season and at the rate killed in an instant,
    the reverse of its fitted years. Catch limits are set on that figure, so it is followed by default.
    """
    catch: dict[str, Expression] = {}
    is_reversed = conditions.model.ofl.catch_equation == "reversed"
    for season, rates in conditions.capture_rates.items():
        kind = "killed" if (season in conditions.model.seasons.instantaneous) == is_reversed else "caught"
        for group, at_size in by_season[season].items():
            exposed = at_size * conditions.weight[group.sex, group.maturity]
            exposed *= share_dying_per_rate(ca.fmax(conditions.rate(kind, group, season), TINY_RATE**2))
            for (fleet, sex), f in rates.items():
                if sex == group.sex:
                    taken = f * ca.dot(exposed, getattr(conditions.gears[fleet, sex], part))
                    catch[fleet] = catch.get(fleet, 0) + taken
    return catch


def _equilibrium_seasons(history: History, fleet: str) -> list[int]:
    """GMACS takes those of the growth year, and so finds no F35% if the directed fishery was closed then."""
    processes, model = history.processes, history.processes.model
    seasons = [
        season for year, season in processes.fished[fleet] if year == model.reference_years["growth"][0]
    ]
    directed = [name for name, each in model.fleets.items() if each.directed]
    was_open = any(
        year == model.reference_years["growth"][0] for name in directed for year, _ in processes.fished[name]
    )
    return usual_seasons(processes, fleet) if fleet in directed and not was_open else seasons


def equilibrium_biomass(conditions: Conditions) -> Expression:
    return mature_biomass(through_year(equilibrium(conditions), conditions), conditions)


@dataclass(frozen=True)
class ReferencePoints:
    level: Level
    values: dict[str, float]
    """By name. Those of one fleet are named like "ofl/fleet"."""
    roots: np.ndarray
    """Directed F at the F_MSY proxy, and F_OFL's share of it."""


class ControlRule:
    """The reference points as expressions in the estimated vector and the two roots."""

    def __init__(self, history: History) -> None:
        self.history, self.model = history, history.processes.model
        self.conditions = reference_conditions(history)
        self.roots = ca.SX.sym("roots", 2)
        fmsy, share = self.roots[0], self.roots[1]
        bmsy, self.fmsy_residual = self._tier_3(fmsy) if self.model.ofl.tier == 3 else self._tier_4(fmsy)
        self.quantities = {"bmsy": bmsy, **self._limits(fmsy, share)}
        self.quantities["b_over_bmsy"] = self.quantities["biomass"] / bmsy
        self._inputs = [history.processes.values.vector, self.roots]
        self._evaluate = compiled(self._inputs, ca.vertcat(self.fmsy_residual, *self.quantities.values()))

    def steady_at(self, directed_f: Expression) -> Conditions:
        """The year whose equilibrium gives the Tier 3 proxies and the yield curve."""
        history = self.history
        f = f_by_fleet(history, directed_f)
        seasons = {fleet: _equilibrium_seasons(history, fleet) for fleet in f}
        return replace(self.conditions, capture_rates=steady_capture_rates(history.processes, f, seasons))

    def _tier_3(self, fmsy: Expression) -> tuple[Expression, Expression]:
        bmsy = equilibrium_biomass(self.steady_at(fmsy))
        return bmsy, bmsy / equilibrium_biomass(self.conditions) - self.model.ofl.spr_target

    def _tier_4(self, fmsy: Expression) -> tuple[Expression, Expression]:
        rate = self.model.males.natural_mortality.rate
        assert rate is not None
        bmsy = _mean(self.history.mature_biomass, self.model.reference_years["biomass"])
        ofl, processes = self.model.ofl, self.history.processes
        directed = [
            name for name, fleet in self.model.fleets.items() if fleet.directed and processes.fished[name]
        ]
        n_wholes = len(directed) if ofl.directed_fleets == "each_whole" else 1
        return bmsy, n_wholes * ofl.gamma * processes.values(rate) - fmsy

    def fished_at(self, directed_f: Expression) -> Conditions:
        rates = steady_capture_rates(self.history.processes, f_by_fleet(self.history, directed_f))
        return replace(self.conditions, capture_rates=rates)

    def _next_year(self, directed_f: Expression) -> Outlook:
        conditions, last_year = self.fished_at(directed_f), self.model.last_year
        if self.model.ofl.seasons == "last_year":
            last = self.history.conditions[last_year].capture_rates
            rates = {
                season: {key: conditions.capture_rates[season][key] for key in last[season]}
                for season in last
            }
            conditions = replace(conditions, capture_rates=rates)
        by_season = through_year(self.history.numbers[last_year + 1][1], conditions)
        nothing = dict.fromkeys(self.model.fleets, 0)
        killed, kept = (nothing | future_catch(by_season, conditions, part) for part in ("killed", "kept"))
        return mature_biomass(by_season, conditions), killed, kept

    def _last_year(self, directed_f: Expression) -> Outlook:
        """As GMACS did in 2018: the last season's crab age to mating, and are then fished for a whole year."""
        model, last = self.model, self.history.conditions[self.model.last_year]
        before_mating = sum(last.mortality_shares[season] for season in range(1, model.seasons.mating))
        f = {
            fleet: rate * model.fleets[fleet].directed
            for fleet, rate in f_by_fleet(self.history, directed_f).items()
        }
        at_mating, kept = Numbers(), dict.fromkeys(f, 0)
        for group, at_size in self.history.numbers[model.last_year][model.n_seasons].items():
            mortality = last.natural_mortality[group.sex, group.maturity]
            at_mating[group] = at_size * ca.exp(-before_mating * mortality)
            rates = {fleet: f[fleet] * last.gears[fleet, group.sex].kept for fleet in f}
            exposed = at_mating[group] * last.weight[group.sex, group.maturity]
            exposed *= share_dying_per_rate(mortality + sum(rates.values()))
            kept = {fleet: kept[fleet] + ca.dot(exposed, rate) for fleet, rate in rates.items()}
        return mature_biomass({model.seasons.mating: at_mating}, last), kept, kept

    def _limits(self, fmsy: Expression, share: Expression) -> dict[str, Expression]:
        history, model = self.history, self.model
        outlook = self._next_year if model.ofl.basis == "next_year" else self._last_year
        biomass, killed, kept = outlook(fmsy * share)
        at_msy, at_ofl = f_by_fleet(history, fmsy), f_by_fleet(history, fmsy * share)
        directed = [fleet for fleet in at_msy if model.fleets[fleet].directed]
        return {
            "biomass": biomass,
            "ofl": sum(killed.values()),
            "ofl_retained": sum(kept.values()),
            # GMACS reports the first fleet's.
            "fmsy": at_msy[directed[0]],
            "fofl": at_ofl[directed[0]],
            "directed_fmsy": fmsy,
            "directed_fofl": fmsy * share,
            **_by_fleet("fmsy", at_msy, directed),
            **_by_fleet("fofl", at_ofl, directed),
            **_by_fleet("bycatch_f", at_ofl, [fleet for fleet in at_ofl if fleet not in directed]),
            **_by_fleet("ofl", killed, at_ofl),
            **_by_fleet("ofl_retained", kept, at_ofl),
        }

    def _at(self, x: np.ndarray, fmsy: float, share: float) -> np.ndarray:
        """The residual of F_MSY, and then the quantities."""
        return self._evaluate(x, np.array([fmsy, share]))

    def curve(self, x: np.ndarray, points: ReferencePoints, f_ratio: float = 1) -> OflCurve:
        """`f_ratio` turns the directed F into that of the area which this rule is for."""
        values, place = points.values, 1 + list(self.quantities).index("ofl")
        return OflCurve(
            **self.model.ofl.model_dump(include={"alpha", "beta", "abc_share"}),
            **{name: values[name] for name in ("bmsy", "ofl")},
            **{name: f_ratio * values[f"directed_{name}"] for name in ("fmsy", "fofl")},
            mmb=values["biomass"],
            ofl_at_shares=[self._at(x, points.roots[0], share)[place] for share in SHARES],
        )

    def solve(self, x: np.ndarray) -> ReferencePoints:
        fmsy = self._fmsy(lambda f: self._at(x, f, 1)[0])
        return self._points(fmsy, lambda share: self._at(x, fmsy, share)[1:])

    def solve_many(self, vectors: Iterable[np.ndarray]) -> list[ReferencePoints | None]:
        """None where there is no F_MSY proxy, or the results are not numbers.

        Each root's search repeats only what that root affects. Sorting that out costs more than one `solve`.
        """
        found: list[ReferencePoints | None] = []
        for x in vectors:
            try:
                points = self._solve_in_stages(x)
            except (InputError, ArithmeticError):
                found.append(None)
            else:
                found.append(points if np.isfinite(list(points.values.values())).all() else None)
        return found

    @cached_property
    def _solve_in_stages(self) -> Callable[[np.ndarray], ReferencePoints]:
        vector, fmsy, share = self._inputs[0], self.roots[0], self.roots[1]
        whole = ca.SX(ca.vertcat(self.fmsy_residual, *self.quantities.values()))
        rest, before_fmsy, first_stage = _staged(whole, vector)
        last, before_share, second_stage = _staged(rest[1:], ca.vertcat(before_fmsy, fmsy))
        residual, quantities = compiled([before_fmsy, fmsy], rest[0]), compiled([before_share, share], last)

        def solve(x: np.ndarray) -> ReferencePoints:
            of_x = first_stage(x)
            found = self._fmsy(lambda f: residual(of_x, f)[0])
            of_fmsy = second_stage(np.append(of_x, found))
            return self._points(found, lambda share: quantities(of_fmsy, share))

        return solve

    def _fmsy(self, residual: Callable[[float], float]) -> float:
        if not (residual(0) >= 0 >= residual(_LARGEST_F)):
            raise InputError(
                "model.ofl: no directed F gives the F_MSY proxy. In Tier 3, check that bycatch alone leaves "
                f"more than {self.model.ofl.spr_target:.0%} of unfished mature biomass, and that the directed "
                "fleet can take the rest."
            )
        upper = next(f for f in (1, 10, 100, _LARGEST_F) if residual(f) <= 0)
        return root(residual, upper, 1e-14)

    def _points(self, fmsy: float, quantities: Callable[[float], np.ndarray]) -> ReferencePoints:
        """Given the quantities as a function of F_OFL's share of F_MSY."""

        def at(share: float) -> dict[str, float]:
            return dict(zip(self.quantities, quantities(share).tolist(), strict=True))

        rule = self.model.ofl
        closure_at = int(rule.closure_judged_at == "fmsy")
        level, share = solve_rule(lambda share: at(share)["b_over_bmsy"], rule.alpha, rule.beta, closure_at)
        return ReferencePoints(level, at(share), np.array([fmsy, share]))

    def jacobian(self, x: np.ndarray, points: ReferencePoints, more: Expression) -> np.ndarray:
        """Derivatives with respect to x of each quantity and then of `more`, as the roots move with x."""
        share = self.roots[1]
        on_slope = sloped_share(self.quantities["b_over_bmsy"], self.model.ofl.alpha) - share
        outputs = ca.vertcat(
            self.fmsy_residual, on_slope if points.level == "b" else share, *self.quantities.values(), more
        )
        rows = differentiable(outputs, ca.vertcat(*self._inputs)).jacobian(np.append(x, points.roots))
        by_x, by_roots = rows[:, :-2], rows[:, -2:]
        return by_x[2:] - by_roots[2:] @ np.linalg.solve(by_roots[:2], by_x[:2])


def _staged(whole: Expression, known: Expression) -> tuple[Expression, Expression, Callable[..., np.ndarray]]:
    """`whole` with a symbol for each part that only `known` affects; the symbols; and a function for their values."""
    rest, symbols, parts = ca.extract_parametric(whole, known, {"extract_trivial": True})
    return rest, ca.SX(ca.vertcat(*symbols)), compiled([known], ca.SX(ca.vertcat(*parts)))


def _by_fleet(name: str, values: Mapping[str, Expression], fleets: Iterable[str]) -> dict[str, Expression]:
    return {f"{name}/{fleet}": values[fleet] for fleet in fleets}
