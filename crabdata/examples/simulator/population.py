"""The true population behind an example, and its true OFL.

It shares no code with the assessment, so that an assessment which recovers it has been tested. Each year has a
survey, a first part of the natural mortality, one short season of all fishing, mating, and then moulting and
recruitment. Arrays of numbers run by sex, shell (new, old) and size class; those of gear by sex and size class.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammainc, ndtr

from crabdata.examples.simulator.fishery import Array, ByYear, Integers

MALE, FEMALE = 0, 1
SPR_TARGET, ALPHA = 0.35, 0.1
Rates = Mapping[str, Array]
"""Each fleet's capture rate F, by sex."""


@dataclass(frozen=True)
class Classes:
    breaks_mm: Array

    @property
    def middle_mm(self) -> Array:
        return (self.breaks_mm[1:] + self.breaks_mm[:-1]) / 2

    def logistic(self, size_50_mm: float, width_mm: float) -> Array:
        return expit((self.middle_mm - size_50_mm) / width_mm)

    def selectivity(self, size_50_mm: float, width_mm: float) -> Array:
        curve = self.logistic(size_50_mm, width_mm)
        return curve / curve[-1]

    def gamma_shares(self, mean_mm: float, scale_mm: float, first_classes: int) -> Array:
        below = gammainc(mean_mm / scale_mm, self.breaks_mm[: first_classes + 1] / scale_mm)
        return np.pad(np.diff(below), (0, len(self.middle_mm) - first_classes)) / (below[-1] - below[0])

    def normal_growth(self, increment_mm: Array, sd_mm: float) -> Array:
        return self._growth(ndtr((self._gains_mm() - increment_mm[:, None]) / sd_mm), len(self.middle_mm))

    def gamma_growth(self, increment_mm: Array, scale_mm: float, classes_reached: int) -> Array:
        shape = np.maximum(increment_mm, 0.1)[:, None] / scale_mm
        return self._growth(gammainc(shape, np.maximum(self._gains_mm(), 0) / scale_mm), classes_reached)

    def _gains_mm(self) -> Array:
        """From the middle of each class (rows) to the top of each."""
        return self.breaks_mm[1:] - self.middle_mm[:, None]

    @staticmethod
    def _growth(share_below: Array, classes_reached: int) -> Array:
        """From each class (rows) to each. No crab shrinks, or passes the last class that its sex reaches."""
        below = np.triu(share_below)
        below[:, classes_reached - 1 :] = 1
        return np.diff(below, prepend=0)

    def spread(self, sizes_mm: Integers, tail_mm: float = 0) -> Array:
        """From each class (rows) to the whole millimetres in it, evenly. The last may tail off on this scale."""
        inside = (sizes_mm >= self.breaks_mm[:-1, None]) & (sizes_mm < self.breaks_mm[1:, None])
        shares = inside.astype(float)
        if tail_mm:
            shares[-1] = np.exp(-sizes_mm / tail_mm) * (sizes_mm >= self.breaks_mm[-2])
        return shares / shares.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Sex:
    weight_t: Array
    growth: Array
    moult: Array
    recruit_shares: Array


@dataclass(frozen=True)
class Gear:
    selectivity: ByYear[Array]
    handling_mortality: float
    retention: Array | float = 0
    female_ratio: float = 1
    """Female F over male F, unless the females' own catch is given."""

    def killed(self, year: int) -> Array:
        return self.selectivity[year] * (self.retention + (1 - self.retention) * self.handling_mortality)


@dataclass(frozen=True)
class Catch:
    """A catch that the population is made to yield."""

    fleet: str
    sexes: list[int]
    part: Literal["retained", "total"]
    tonnes: Mapping[int, float]


@dataclass(frozen=True)
class Year:
    numbers: Array
    """At its start."""
    f: Rates
    exposed: Array
    """The mean numbers during the fishery."""
    mmb_t: float
    left: Array
    """At its end, before the recruits."""


@dataclass(frozen=True)
class Population:
    """The first of `gears` is the directed fishery's."""

    sexes: Sequence[Sex]
    is_mature: Array
    natural_mortality: float
    before_fishery: ByYear[float]
    before_mating: float
    """These two are shares of the year."""
    gears: Mapping[str, Gear]
    catches: Sequence[Catch]
    recruits: Mapping[int, float]
    """Of each sex, at the end of each year."""
    initial_recruits: float
    """The first year starts in unfished equilibrium with these."""
    recruit_years: range
    bycatch_years: range
    """Their means enter the reference points."""

    @cached_property
    def weight_t(self) -> Array:
        return np.array([[sex.weight_t] for sex in self.sexes])

    @cached_property
    def history(self) -> dict[int, Year]:
        first, history = min(self.recruits), {}
        numbers = self._equilibrium(first, {}, self.initial_recruits)
        for year, recruits in self.recruits.items():
            history[year] = self._fished_to_catches(year, numbers)
            numbers = history[year].left + self._recruited(recruits)
        return history

    def numbers(self, year: int) -> Array:
        """At the start of any year, or of the one after the last."""
        if year in self.history:
            return self.history[year].numbers
        return self.history[year - 1].left + self._recruited(self.recruits[year - 1])

    def caught(self, fleet: str, year: int, part: str = "total") -> Array:
        return self._caught(fleet, year, self.history[year], part)

    def caught_by_size(self, fleet: str, years: Sequence[int], spread: Array) -> dict[str, dict[int, Array]]:
        """The "retained" and "total" males and any "female" crab of each year, by shell and millimetre."""
        kinds = {"retained": (MALE, "retained"), "total": (MALE, "total"), "female": (FEMALE, "total")}
        return {
            kind: {year: self.caught(fleet, year, part)[sex] @ spread for year in years}
            for kind, (sex, part) in kinds.items()
            if sex < len(self.sexes)
        }

    def catch_t(self, fleet: str, sexes: list[int], part: str = "total") -> dict[int, float]:
        """In the years that it fished."""
        years = [year for year, state in self.history.items() if state.f[fleet].any()]
        return {year: (self.caught(fleet, year, part) * self.weight_t)[sexes].sum() for year in years}

    def _caught(self, fleet: str, year: int, state: Year, part: str) -> Array:
        gear = self.gears[fleet]
        rate = (
            state.f[fleet][:, None] * gear.selectivity[year] * (gear.retention if part == "retained" else 1)
        )
        return state.exposed * rate[:, None]

    def _recruited(self, recruits: float) -> Array:
        return recruits * np.array([[sex.recruit_shares, 0 * sex.recruit_shares] for sex in self.sexes])

    def _through_year(self, year: int, numbers: Array, f: Rates) -> Year:
        m = self.natural_mortality
        z = 1e-12 + sum(f[fleet][:, None] * self.gears[fleet].killed(year) for fleet in f) + 0 * numbers[:, 0]
        exposed = numbers * np.exp(-m * self.before_fishery[year]) * (-np.expm1(-z) / z)[:, None]
        unfished = (numbers * np.exp(-z)[:, None]).sum(axis=1)
        mmb_t = (
            np.exp(-m * self.before_mating) * unfished[MALE] @ (self.is_mature * self.sexes[MALE].weight_t)
        )
        left = [
            [(crab * sex.moult) @ sex.growth, crab * (1 - sex.moult)]
            for crab, sex in zip(unfished * np.exp(-m), self.sexes, strict=True)
        ]
        return Year(numbers, f, exposed, float(mmb_t), np.array(left))

    def _steady_rates(self, male_f: Mapping[str, float]) -> dict[str, Array]:
        n = len(self.sexes)
        return {fleet: f * np.array([1, self.gears[fleet].female_ratio][:n]) for fleet, f in male_f.items()}

    def _fished_to_catches(self, year: int, numbers: Array) -> Year:
        catches = [catch for catch in self.catches if catch.tonnes.get(year)]
        fished = {catch.fleet for catch in catches}
        f = self._steady_rates({fleet: 0.1 * (fleet in fished) for fleet in self.gears})
        for _ in range(200):
            state, worst = self._through_year(year, numbers, f), 0.0
            for catch in catches:
                tonnes = (self._caught(catch.fleet, year, state, catch.part) * self.weight_t)[
                    catch.sexes
                ].sum()
                f[catch.fleet][catch.sexes] *= catch.tonnes[year] / tonnes
                worst = max(worst, abs(catch.tonnes[year] / tonnes - 1))
            if worst < 1e-9:
                return state
        raise ValueError(f"The simulated stock cannot yield the catch of {year}.")

    def _equilibrium(self, year: int, f: Rates, recruits: float) -> Array:
        numbers = arriving = self._recruited(recruits)
        for _ in range(100):
            numbers = self._through_year(year, numbers, f).left + arriving
        return numbers

    def reference_points(self) -> dict[str, float]:
        """Tier 3, for the year after the last, and under the conditions of the last."""
        last, directed = max(self.history), next(iter(self.gears))
        recruits = float(np.mean([self.recruits[year] for year in self.recruit_years]))
        recent_f = {
            fleet: float(np.mean([self.history[year].f[fleet][MALE] for year in self.bycatch_years]))
            for fleet in self.gears
        }

        def rates(directed_f: float) -> Rates:
            return self._steady_rates(recent_f | {directed: directed_f})

        def steady_mmb(f: Rates) -> float:
            return self._through_year(last, self._equilibrium(last, f, recruits), f).mmb_t

        def next_year(directed_f: float) -> Year:
            return self._through_year(last, self.numbers(last + 1), rates(directed_f))

        b35 = SPR_TARGET * steady_mmb({})
        f35 = brentq(lambda f: steady_mmb(rates(f)) - b35, 0, 5, xtol=1e-7)
        f_ofl = brentq(lambda f: f - f35 * min(1, (next_year(f).mmb_t / b35 - ALPHA) / (1 - ALPHA)), 0, 5)
        return {"bmsy": b35, "fmsy": f35, "fofl": f_ofl, "ofl": self._ofl_t(last, rates(f_ofl))}

    def _ofl_t(self, last: int, f: Rates) -> float:
        """As GMACS defines it: the crab are thinned at the rate caught, though not all of those die."""
        all_die = {fleet: replace(gear, handling_mortality=1) for fleet, gear in self.gears.items()}
        exposed = replace(self, gears=all_die)._through_year(last, self.numbers(last + 1), f).exposed
        killed = sum(f[fleet][:, None] * self.gears[fleet].killed(last) for fleet in f)
        return float(np.sum((exposed * self.weight_t).sum(axis=1) * killed))
