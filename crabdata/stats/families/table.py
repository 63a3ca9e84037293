"""Every family that can be asked for by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from crabdata.stats.families.amounts import Gamma, Gaussian, Lognormal
from crabdata.stats.families.base import Family
from crabdata.stats.families.counts import LinearNegativeBinomial, NegativeBinomial, Poisson
from crabdata.stats.families.encounters import Binomial, Cloglog
from crabdata.stats.families.tweedie import Tweedie
from crabdata.stats.matrix import Array

Support = Literal["counts", "amounts", "positive", "any", "chance"]
"""The responses that a family describes. "amounts" are continuous, but can be exactly zero."""


@dataclass(frozen=True)
class Law:
    """A family by name: one distribution, or a delta model's two."""

    support: Support
    first_guess: Callable[[Array, float], Family] | None = None
    """From the response, and the mean weight of a row."""
    delta: "tuple[Law, Law] | None" = None
    """Those of whether anything was caught, and of how much if so."""

    @property
    def is_delta(self) -> bool:
        return self.delta is not None

    @property
    def parts(self) -> "tuple[Law, ...]":
        return self.delta or (self,)

    @property
    def poisson_link(self) -> bool:
        """Whether the chance and the amount both follow from a density of groups (Thorson 2018)."""
        return self.parts[0] is _CLOGLOG

    def start(self, y: Array, weights: Array | None = None) -> Family:
        """The distribution from which a fit starts. Ask it of each of `parts`."""
        assert self.first_guess is not None
        return self.first_guess(y, 1.0 if weights is None else float(weights.mean())).weighted(weights)


def _tweedie(y: Array, weight: float) -> Family:
    return Tweedie(1.5, weight * float(y.mean()) ** 0.5, typical_mean=float(y.mean()))


def _gaussian(y: Array, weight: float) -> Family:
    sd = float(y.std() * np.sqrt(weight))
    return Gaussian(sd, sd)


_BINOMIAL = Law("chance", lambda y, weight: Binomial())
_CLOGLOG = Law("chance", lambda y, weight: Cloglog())
_GAMMA = Law("positive", lambda y, weight: Gamma(weight**0.5))
_LOGNORMAL = Law("positive", lambda y, weight: Lognormal(weight**0.5, weight**0.5))

FAMILIES = {
    "nb": Law("counts", lambda y, weight: NegativeBinomial()),
    "nbinom1": Law("counts", lambda y, weight: LinearNegativeBinomial(float(y.mean()))),
    "poisson": Law("counts", lambda y, weight: Poisson()),
    "tweedie": Law("amounts", _tweedie),
    "gamma": _GAMMA,
    "lognormal": _LOGNORMAL,
    "gaussian": Law("any", _gaussian),
    "binomial": _BINOMIAL,
    "delta-gamma": Law("amounts", delta=(_BINOMIAL, _GAMMA)),
    "delta-lognormal": Law("amounts", delta=(_BINOMIAL, _LOGNORMAL)),
    "delta-gamma-poisson-link": Law("amounts", delta=(_CLOGLOG, _GAMMA)),
    "delta-lognormal-poisson-link": Law("amounts", delta=(_CLOGLOG, _LOGNORMAL)),
}
