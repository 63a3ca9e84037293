"""Future recruits: resampled from the past, or from a stock-recruit curve that agrees with F_MSY and B_MSY."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from crabdata.assessment.compiled import compiled_for_rows
from crabdata.assessment.population.dynamics import mature_biomass, through_year
from crabdata.assessment.population.equilibrium import equilibrium
from crabdata.management.projections.draws import Draws
from crabdata.management.projections.options import Recruitment
from crabdata.management.projections.year import LinearYear, directed_retained, linear_year
from crabdata.management.reference_points import ControlRule

_SURELY_SETTLES = 2
"""Up to this b B_MSY, a Ricker curve answers a change in MMB with a smaller change in recruits."""


@dataclass(frozen=True)
class Resampled:
    years: tuple[int, int]

    def drawn(self, of_paths: Iterable[np.random.Generator], n_years: int) -> np.ndarray:
        """By path and year, the past year whose recruits arrive."""
        first, last = self.years
        return first + np.array([random.integers(last - first + 1, size=n_years) for random in of_paths])


@dataclass(frozen=True)
class Curved:
    kind: Recruitment
    lag: int
    """Years from mating to recruitment."""
    sigma_r: float
    autocorrelation: float

    def drawn(self, of_paths: Iterable[np.random.Generator], n_years: int) -> np.ndarray:
        """By path and year, the multiplier of the curve. Its mean is 1."""
        e, rho = np.array([random.normal(size=n_years) for random in of_paths]), self.autocorrelation
        for year in range(1, n_years):
            e[:, year] = rho * e[:, year - 1] + np.sqrt(1 - rho**2) * e[:, year]
        return np.exp(self.sigma_r * e - self.sigma_r**2 / 2)


class Curve(NamedTuple):
    """For each path, recruits over the mean of B_MSY's years. NaN where no such curve suits."""

    kind: Recruitment
    a: np.ndarray
    b: np.ndarray
    steepness: np.ndarray

    def at(self, mmb: np.ndarray) -> np.ndarray:
        return (
            self.a * mmb * np.exp(-self.b * mmb) if self.kind == "ricker" else self.a * mmb / (self.b + mmb)
        )


class StockRecruit:
    """Finds the curve under which retained yield peaks at the F_MSY proxy, with MMB there at B_MSY."""

    def __init__(self, rule: ControlRule, kind: Recruitment, lag: int) -> None:
        f, self._rule, self._kind, self._lag = ca.SX.sym("f"), rule, kind, lag
        fished, unfished = rule.fished_at(f), rule.conditions
        by_season = through_year(equilibrium(fished), fished)
        mmb, retained = mature_biomass(by_season, fished), directed_retained(by_season, fished)
        unfished_mmb = mature_biomass(through_year(equilibrium(unfished), unfished), unfished)
        slopes = ca.jacobian(ca.vertcat(-ca.log(mmb), ca.log(retained)), f)
        self._per_recruit = compiled_for_rows(
            [rule.history.processes.values.vector, f], ca.vertcat(unfished_mmb, mmb, slopes)
        )

    def curves(self, draws: Draws) -> Curve:
        """Yield is yield per recruit times recruits. It peaks where the one rises as fast with F as the other falls.

        That condition has a solution in closed form, so steepness needs no search. Below, phi is MMB per recruit at
        the F_MSY proxy, `fall` is -d log phi / dF, and `rise` is d log (yield per recruit) / dF.
        """
        fmsy, bmsy = draws.of_vectors("directed_fmsy"), draws.of_vectors("bmsy")
        phi_unfished, phi, fall, rise = self._per_recruit(draws.vectors, fmsy).T
        if self._kind == "ricker":
            # At equilibrium b S = log(a phi), and recruits change by (1 - b S) / phi with each unit of MMB.
            b_times_bmsy = np.where(rise + fall > 0, fall / (rise + fall), np.nan)
            for row in np.flatnonzero(b_times_bmsy > _SURELY_SETTLES):
                year = self._fished_year(draws.vectors[row], fmsy[row])
                if not settles(year, (1 - b_times_bmsy[row]) / phi[row], self._lag):
                    b_times_bmsy[row] = np.nan
            a, b = np.exp(b_times_bmsy) / phi, b_times_bmsy / bmsy
            steepness = (a * phi_unfished) ** 0.8 / 5
        else:
            # At equilibrium S = a phi - b. If yield per recruit is past its peak, no steepness up to 1 will do.
            b = np.where(rise > 0, bmsy * rise / fall, np.nan)
            a = (bmsy + b) / phi
            steepness = a * phi_unfished / (a * phi_unfished + 4 * b)
        return Curve(self._kind, *(each[draws.vector_of_path] for each in (a, b, steepness)))

    @cached_property
    def _fished_year(self) -> Callable[[np.ndarray, float], LinearYear]:
        return linear_year(self._rule, self._rule.fished_at)


def settles(year: LinearYear, recruits_per_mmb: float, lag: int) -> bool:
    """Whether a small departure from equilibrium dies away, and does not grow into cycles.

    The matrix takes a year's numbers, and the MMB of the `lag` years before it, to those of the next year.
    """
    n = len(year.arriving)
    matrix = np.zeros((n + lag, n + lag))
    matrix[: n + 1, :n] = np.vstack([year.survival, year.mmb_per_crab])
    matrix[: n + 1, -1] = recruits_per_mmb * np.append(year.arriving, year.mmb_of_recruits)
    matrix[n + 1 :, n:-1] = np.eye(lag - 1)
    return bool(np.abs(np.linalg.eigvals(matrix)).max() < 1)
