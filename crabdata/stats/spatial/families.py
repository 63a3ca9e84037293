"""The two parts of a delta-gamma model: whether a sample caught anything, and how much if it did."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from crabdata.stats.families import Likelihood
from crabdata.stats.matrix import Array

_NODES, _WEIGHTS = special.roots_hermitenorm(40)


@dataclass(frozen=True)
class Encounter(Likelihood):
    """Bernoulli, with a logit link."""

    def kernel(self, y: Array, eta: Array) -> Array:
        return y * eta - np.logaddexp(0, eta)

    def constant(self, y: Array) -> Array:
        return np.zeros(len(y))

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        chance = special.expit(eta)
        return y - chance, chance * (1 - chance)

    def weight_slope(self, y: Array, eta: Array) -> Array:
        chance = special.expit(eta)
        return chance * (1 - chance) * (1 - 2 * chance)

    def mean(self, eta: Array) -> Array:
        return special.expit(eta)

    def log_mean_slope(self, eta: Array) -> Array:
        return special.expit(-eta)

    def expected_mean(self, eta: Array, variance: Array) -> Array:
        """The mean's expectation when eta is normal."""
        return (
            special.expit(eta[..., None] + np.sqrt(variance)[..., None] * _NODES) @ _WEIGHTS / _WEIGHTS.sum()
        )


@dataclass(frozen=True)
class Gamma(Likelihood):
    """Gamma, with a log link and an estimated CV."""

    cv: float = 1.0

    def kernel(self, y: Array, eta: Array) -> Array:
        return -(y * np.exp(-eta) + eta) / self.cv**2

    def constant(self, y: Array) -> Array:
        shape = self.cv**-2
        return shape * np.log(shape) + (shape - 1) * np.log(y) - special.gammaln(shape)

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        weight = y * np.exp(-eta) / self.cv**2
        return weight - self.cv**-2, weight

    def weight_slope(self, y: Array, eta: Array) -> Array:
        return -y * np.exp(-eta) / self.cv**2

    def free(self) -> list[tuple[float, float, float]]:
        return [(np.log(self.cv), np.log(0.02), np.log(20))]

    def at(self, free: Array) -> Self:
        return replace(self, cv=float(np.exp(free[0])))

    def mean(self, eta: Array) -> Array:
        return np.exp(eta)

    def log_mean_slope(self, eta: Array) -> Array:
        return np.ones_like(eta)

    def expected_mean(self, eta: Array, variance: Array) -> Array:
        """The mean's expectation when eta is normal."""
        return np.exp(eta + variance / 2)
