"""The federal sloping control rule and stock status, for any kind of assessment."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

from crabdata.summary import Summary
from crabdata.tables.units import crab_year

MSST_SHARE = 0.5
"""The minimum stock size threshold over B_MSY."""

Level = Literal["a", "b", "c"]

OfCases = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A function of many cases at once, such as draws or paths. It takes a value for each, and their places."""


def root(function: Callable[[float], float], upper: float, tolerance: float = 1e-13) -> float:
    """Between 0 and `upper`. Where SciPy raises ValueError, as a bug might, this raises ArithmeticError."""

    @cache
    def checked(x: float) -> float:
        if math.isnan(value := function(x)):
            raise ArithmeticError("the results are not numbers")
        return value

    if checked(0) * checked(upper) > 0:
        raise ArithmeticError("no F meets the rule")
    found, search = brentq(checked, 0, upper, xtol=tolerance, full_output=True, disp=False)
    if not search.converged:
        raise ArithmeticError("the search for F did not end")
    return found


def roots(function: OfCases, cases: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
    """As `root`, for each of these cases. NaN where there is none."""
    if not len(cases):
        return np.zeros(0)
    found = find_root(
        function, (np.zeros(len(cases)) + lower, upper), args=(cases,), tolerances={"xatol": 1e-13}
    )
    return np.where(found.success, found.x, np.nan)


def sloped_share(b_over_bmsy: Any, alpha: float) -> Any:
    """F_OFL / F_MSY between the closure threshold and B_MSY."""
    return (b_over_bmsy - alpha) / (1 - alpha)


def _level(at_fmsy: Any, when_closed: Any, alpha: float, beta: float) -> Any:
    """Level a is above B_MSY even when fished at F_MSY. Level c is below the threshold even when closed."""
    return np.where(at_fmsy > 1, "a", np.where(when_closed <= max(alpha, beta), "c", "b"))


def solve_rule(
    b_over_bmsy: Callable[[float], float], alpha: float, beta: float, closure_at: float = 0
) -> tuple[Level, float]:
    """The stock's level and F_OFL / F_MSY, given how its biomass at mating depends on that share.

    `closure_at` is the share at which the biomass is set against the threshold.
    """
    level = _level(b_over_bmsy(1), b_over_bmsy(closure_at), alpha, beta).item()
    if level != "b":
        return level, int(level == "a")
    return level, root(lambda share: sloped_share(b_over_bmsy(share), alpha) - share, 1)


def known_shares(b_over_bmsy: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    """F_OFL / F_MSY at biomasses that do not depend on it."""
    levels = _level(b_over_bmsy, b_over_bmsy, alpha, beta)
    return np.where(levels == "b", sloped_share(b_over_bmsy, alpha), levels == "a")


def rule_shares(
    b_over_bmsy: OfCases, n_cases: int, alpha: float, beta: float, closure_at: float = 0
) -> np.ndarray:
    """F_OFL / F_MSY of each case, as `solve_rule` gives it for one."""
    cases = np.arange(n_cases)
    levels = _level(
        b_over_bmsy(np.ones(n_cases), cases), b_over_bmsy(np.full(n_cases, closure_at), cases), alpha, beta
    )
    shares, on_slope = (levels == "a").astype(float), cases[levels == "b"]
    shares[on_slope] = roots(
        lambda share, at: sloped_share(b_over_bmsy(share, at), alpha) - share, on_slope, 0, 1
    )
    return shares


class OverfishingTest(Summary):
    """The figures by which overfishing was judged."""

    year: int
    catch: float | None
    """None where it is withheld."""
    ofl: float
    unit: str | None
    catch_from: Literal["history", "assessment"]
    ofl_from: Literal["history", "last_year_ofl"]
    covers: str | None = None
    """What both are of, if that is not what the model is of."""
    overfishing: bool

    @property
    def sentence(self) -> str:
        def amount(value: float | None) -> str:
            digits = f"{value:,.0f}" if value and value >= 1000 else f"{value or 0:.4g}"
            return "withheld" if value is None else f"{digits} {self.unit}"

        catch = (
            "the history's total catch" if self.catch_from == "history" else "this assessment's total catch"
        )
        ofl = "the adopted OFL" if self.ofl_from == "history" else "the OFL given as last_year_ofl"
        verdict, side = ("occurred", "above") if self.overfishing else ("did not occur", "not above")
        return (
            f"Overfishing {verdict} in {crab_year(self.year)}{f' ({self.covers})' * bool(self.covers)}: {catch} "
            f"({amount(self.catch)}) was {side} {ofl} ({amount(self.ofl)})."
        )


class Status(Summary):
    tier: str
    """Such as "4b"."""
    msst: float | None
    """None in Tier 5, which has no biomass."""
    last_biomass: float | None
    """Mature biomass at mating in the last completed year."""
    overfished: bool | None
    last_catch_mortality: float | None
    """All crab killed by fishing in that year."""
    overfishing: bool | None
    """None unless that year's OFL was given, or is in the history."""
    overfishing_test: OverfishingTest | None = None


def stock_status(
    tier: str, bmsy: float | None, biomass: float | None, killed: float | None, last_ofl: float | None
) -> Status:
    """From the last completed year's biomass and catch mortality."""
    msst = None if bmsy is None else MSST_SHARE * bmsy
    return Status(
        tier=tier,
        msst=msst,
        last_biomass=biomass,
        overfished=None if msst is None or biomass is None else biomass < msst,
        last_catch_mortality=killed,
        overfishing=None if last_ofl is None or killed is None else killed > last_ofl,
    )
