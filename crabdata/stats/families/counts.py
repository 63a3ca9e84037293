"""Distributions of counts. As in R, a row's weight multiplies its log-likelihood."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import scipy

from crabdata.stats.families.base import Family, Response, log_gamma
from crabdata.stats.matrix import Array

MAX_THETA = 1e5
LEAST_EXCESS = 1e-4


class Count(Family):
    is_count: ClassVar[bool] = True

    def summed_constant(self, response: Response) -> float:
        if self.weights is None:
            return super().summed_constant(response)
        values, rows = np.unique(response.y, return_inverse=True)
        return float(self.weighted(None).constant(values)[rows] @ self.weights)


@dataclass(frozen=True)
class Poisson(Count):
    """Variance equal to the mean. The response need not be a whole number."""

    def kernel(self, y: Array, eta: Array) -> Array:
        return self.weighed(y * eta - np.exp(eta))

    def constant(self, y: Array) -> Array:
        return self.weighed(-log_gamma(y + 1))

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mean = np.exp(eta)
        return self.weighed(y - mean), self.weighed(mean)

    def weight_slope(self, y: Array, eta: Array) -> Array:
        return self.weighed(np.exp(eta))

    def variance(self, mean: Array) -> Array:
        return self.unweighed(mean)

    def saturated_kernel(self, y: Array) -> Array:
        return self.weighed(y * np.log(np.where(y > 0, y, 1)) - y)

    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        below = scipy.special.gammaincc(np.maximum(y, 1), mean)
        return np.where(y > 0, below, 0), scipy.special.gammaincc(y + 1, mean)


@dataclass(frozen=True)
class NegativeBinomial(Count):
    """Variance mean + mean^2 / theta. The response need not be a whole number."""

    theta: float = 1.0
    estimate: bool = True

    def kernel(self, y: Array, eta: Array) -> Array:
        ratio = np.exp(eta) / self.theta
        # Half of a search is spent here, and log1p is thrice as slow as log. Its last digits matter only if
        # theta is large, or is being estimated by differences.
        log1p = np.log1p(ratio) if self.estimate or self.theta > 30 else np.log(1 + ratio)
        return self.weighed(y * eta - (y + self.theta) * log1p)

    def constant(self, y: Array) -> Array:
        theta = self.theta
        if theta < 1000:
            rising = log_gamma(y + theta) - math.lgamma(theta) - y * np.log(theta)
        else:  # Stirling's series, because that difference loses its digits as theta grows.
            rising = (y + theta - 0.5) * np.log1p(y / theta) - y - y / (12 * theta * (y + theta))
        return self.weighed(rising - log_gamma(y + 1))

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mean = np.exp(eta)
        share = mean / (mean + self.theta)
        expected = (y + self.theta) * share
        return self.weighed(y - expected), self.weighed(expected * (1 - share))

    def weight_slope(self, y: Array, eta: Array) -> Array:
        share = scipy.special.expit(eta - np.log(self.theta))
        return self.weighed((y + self.theta) * share * (1 - share) * (1 - 2 * share))

    def free(self) -> list[tuple[float, float, float]]:
        return [(np.log(self.theta), np.log(1e-4), np.log(MAX_THETA))] if self.estimate else []

    def at(self, free: Array) -> Self:
        return replace(self, theta=float(np.exp(free[0]))) if self.estimate else self

    def held(self) -> Self:
        return replace(self, estimate=False)

    def parameters(self) -> dict[str, float]:
        return {"theta": self.theta}

    def free_names(self) -> list[str]:
        return ["log theta"] * self.estimate

    def variance(self, mean: Array) -> Array:
        return self.unweighed(mean + mean**2 / self.theta)

    def saturated_kernel(self, y: Array) -> Array:
        return self.weighed(y * np.log(np.where(y > 0, y, 1)) - (y + self.theta) * np.log1p(y / self.theta))

    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        success = self.theta / (self.theta + mean)
        upper = scipy.special.betainc(self.theta, y + 1, success)
        values, rows = np.unique(y, return_inverse=True)
        one = self.weighted(None)
        mass = np.exp(one.kernel(y, np.log(mean)) + one.constant(values)[rows])
        return np.where(y > 0, upper - mass, 0), upper

    def theta_se(self, y: Array, mean: Array) -> float:
        """From the information about theta with the means held, as in MASS::glm.nb."""
        theta = self.theta
        trigamma = scipy.special.polygamma(1, theta) - scipy.special.polygamma(1, theta + y)
        of_rows = trigamma - 1 / theta + 2 / (mean + theta) - (y + theta) / (mean + theta) ** 2
        information = self.weighed(of_rows).sum()
        return float(information**-0.5) if information > 0 else np.inf


@dataclass(frozen=True)
class LinearNegativeBinomial(Count):
    """Variance mean * (1 + excess): glmmTMB's nbinom1. Its size, mean / excess, differs from row to row.

    Its log-likelihood is not concave in eta where a catch is far above its mean.
    """

    excess: float = 1.0
    estimate: bool = True

    def _size(self, eta: Array) -> Array:
        return np.exp(np.maximum(eta, -60)) / self.excess  # The limit is for a level without catch.

    def kernel(self, y: Array, eta: Array) -> Array:
        size = self._size(eta)
        # As a beta function, because a difference of gamma functions loses its digits as the size grows.
        rising = np.where(y > 0, -scipy.special.betaln(np.where(y > 0, y, 1), size), 0)
        return self.weighed(rising - size * np.log1p(self.excess))

    def constant(self, y: Array) -> Array:
        return self.weighed(-y * np.log1p(1 / self.excess) - np.log(np.where(y > 0, y, 1)))

    def _slopes(self, y: Array, eta: Array, orders: int) -> list[Array]:
        """size^k times the kernel's kth derivative in the size, from k = 1."""
        size, caught = self._size(eta), y > 0
        slopes = [-size * np.log1p(self.excess), *np.zeros((orders - 1, len(y)))]
        size, total = size[caught], (y + size)[caught]
        for k, slope in enumerate(slopes):
            slope[caught] += size ** (k + 1) * (_polygamma(k, total) - _polygamma(k, size))
        return slopes

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        first, second = self._slopes(y, eta, 2)
        return self.weighed(first), self.weighed(-first - second)

    def weight_slope(self, y: Array, eta: Array) -> Array:
        first, second, third = self._slopes(y, eta, 3)
        return self.weighed(-first - 3 * second - third)

    def expected_weight(self, eta: Array) -> Array:
        """The variance of the score, to which the quasi-likelihood's weight is too rough an approach.

        It is size^2 times the integral of t exp(-size t) (1 - G(exp(-t))) / (1 - exp(-t)), where G is the
        generating function. That is tabled over the range of eta.
        """
        at = np.linspace(max(eta.min(), -60), max(eta.max(), -59) + 1e-6, 1000)
        size, step = self._size(at)[:, None], 0.25
        u = np.exp(np.arange(-25, 4, step))  # size * t
        rest = -np.expm1(-u / size)
        integral = (-np.expm1(-size * np.log1p(self.excess * rest)) / rest) @ (u**2 * np.exp(-u) * step)
        return self.weighed(np.exp(np.interp(eta, at, np.log(integral))))

    def free(self) -> list[tuple[float, float, float]]:
        return [(np.log(self.excess), np.log(LEAST_EXCESS), np.log(1e12))] if self.estimate else []

    def at(self, free: Array) -> Self:
        return replace(self, excess=float(np.exp(free[0]))) if self.estimate else self

    def held(self) -> Self:
        return replace(self, estimate=False)

    def parameters(self) -> dict[str, float]:
        return {"excess": self.excess}

    def free_names(self) -> list[str]:
        return ["log excess"] * self.estimate

    def variance(self, mean: Array) -> Array:
        return self.unweighed(mean * (1 + self.excess))

    def saturated_kernel(self, y: Array) -> Array:
        """The best mean for one catch is not that catch, so it is found by bisection."""
        values, rows = np.unique(y, return_inverse=True)
        one, low = self.weighted(None), np.full(len(values), -60.0)
        for width in 50 * 0.5 ** np.arange(30):
            low += width * (one._slopes(values, low + width, 1)[0] > 0)
        return self.weighed(one.kernel(values, low)[rows])

    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        size, success = mean / self.excess, 1 / (1 + self.excess)
        below = scipy.special.betainc(size, np.maximum(y, 1), success)
        return np.where(y > 0, below, 0), scipy.special.betainc(size, y + 1, success)


def _polygamma(order: int, x: Array) -> Array:
    """Of order 0, 1 or 2, by eight steps of the recurrence and then the asymptotic series. SciPy's is slow."""
    if order == 0:
        return scipy.special.digamma(x)
    z = 1 / (x + 8)
    if order == 1:
        series = np.polyval([5 / 66, -1 / 30, 1 / 42, -1 / 30, 1 / 6], z * z)
        return z + z * z * (0.5 + z * series) + sum(1 / (x + i) ** 2 for i in range(8))
    series = np.polyval([5 / 6, -3 / 10, 1 / 6, -1 / 6, 1 / 2], z * z)
    return -z * z * (1 + z + z * z * series) - sum(2 / ((x + i) ** 2 * (x + i)) for i in range(8))
