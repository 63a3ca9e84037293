"""Harvest strategies: the directed F that each sets in a year, on many paths at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crabdata.errors import InputError
from crabdata.management.control_rule import OfCases, roots, rule_shares
from crabdata.management.state.modelled import why_not_projected
from crabdata.model.description import Model
from crabdata.model.management import OflRule

LARGEST_F = 20.0  # takes all but a trace of the fully selected crab


@dataclass(frozen=True)
class ComingYear:
    """What managers know as they set the F. The three functions take a directed F for each of some paths."""

    rule: OflRule
    fmsy: np.ndarray
    bmsy: np.ndarray
    mmb: OfCases
    killed: OfCases
    """The biomass killed by all fleets."""
    retained: OfCases
    """The biomass kept by the directed fleets."""
    state_tac: Callable[[], np.ndarray]


def f_ofl(year: ComingYear) -> np.ndarray:
    def b_over_bmsy(share: np.ndarray, paths: np.ndarray) -> np.ndarray:
        return year.mmb(share * year.fmsy[paths], paths) / year.bmsy[paths]

    rule, closure_at = year.rule, int(year.rule.closure_judged_at == "fmsy")
    return year.fmsy * rule_shares(b_over_bmsy, len(year.fmsy), rule.alpha, rule.beta, closure_at)


def f_abc(year: ComingYear) -> np.ndarray:
    limit = f_ofl(year)
    return _f_taking(year.rule.abc_share * year.killed(limit, np.arange(len(limit))), year.killed, limit)


def f_state(year: ComingYear) -> np.ndarray:
    return _f_taking(year.state_tac(), year.retained, np.full(len(year.fmsy), LARGEST_F))


def _f_taking(target: np.ndarray, catch_at: OfCases, largest_f: np.ndarray) -> np.ndarray:
    """The directed F that takes this catch: zero if bycatch alone does, and the largest if none can."""

    def excess(f: np.ndarray, paths: np.ndarray) -> np.ndarray:
        return catch_at(f, paths) - target[paths]

    upper, short = np.zeros(len(target)), np.arange(len(target))
    # Catch need not rise all the way with F, so the first bracket that holds the target is the one searched.
    for share in (0, 1 / 64, 1 / 16, 1 / 4, 1):
        upper[short] = share * largest_f[short]
        short = short[excess(upper[short], short) < 0]
    bracketed = np.setdiff1d(np.flatnonzero(upper), short)
    upper[bracketed] = roots(excess, bracketed, 0, upper[bracketed])
    return np.where(np.isnan(target), np.nan, upper)


RULES: dict[str, Callable[[ComingYear], np.ndarray]] = {
    "fmsy": lambda year: year.fmsy,
    "ofl": f_ofl,
    "abc": f_abc,
    "state": f_state,
    "state-abc": lambda year: np.minimum(f_state(year), f_abc(year)),
}


@dataclass(frozen=True)
class Strategy:
    """A fixed directed F, a rule, or the lesser of the two."""

    rule: str | None = None
    f: float | None = None

    @property
    def name(self) -> str:
        if self.rule is None:
            return f"F = {self.f:.12g}"
        return self.rule if self.f is None else f"{self.rule}:{self.f:.12g}"

    def directed_f(self, year: ComingYear) -> np.ndarray:
        ceiling = np.full(len(year.fmsy), np.inf if self.f is None else self.f)
        return np.minimum(ceiling, RULES[self.rule](year)) if self.rule else ceiling


def strategy_from(spelt: str | float, model: Model) -> Strategy:
    """From an F, a rule's name, or RULE:F."""
    rule, colon, number = spelt.partition(":") if isinstance(spelt, str) else (None, ":", str(spelt))
    option = f"--strategy {spelt if isinstance(spelt, str) else format(spelt, 'g')}"
    advice = (
        f"give a directed F, or one of {', '.join(RULES)}, or a rule with a ceiling on F, as in abc:0.18."
    )
    try:
        f = float(number) if colon else None
    except ValueError:
        raise InputError(f"{option}: {advice}") from None
    if rule is not None and rule not in RULES:
        raise InputError(f"{option}: {advice}")
    if f is not None and not 0 <= f <= LARGEST_F:
        raise InputError(f"{option}: a fixed F must be from 0 to {LARGEST_F:g}.")
    if rule and rule.startswith("state") and (reason := why_not_projected(model)):
        raise InputError(f"{option}: {reason}")
    return Strategy(rule, f)
