"""Error distributions, as functions of the linear predictor eta."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from crabdata.stats.matrix import Array

MAX_THETA = 1e5
# SciPy loads each of its parts on first use, which takes half as long as a whole model search. A search needs none.
_log_gamma = np.vectorize(math.lgamma, otypes=[float])


@dataclass(frozen=True, eq=False)
class Response:
    y: Array
    constants: dict["Likelihood", float] = field(default_factory=dict)
    """The summed constant of each distribution tried. Most steps of a fit leave the distribution alone."""

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """Values and their frequencies: catches repeat, so gamma functions are needed for few of them."""
        return np.unique(self.y, return_counts=True)


class Likelihood(ABC):
    """What the fitters need of a distribution. It is frozen, and its log-likelihood is concave in eta."""

    @abstractmethod
    def kernel(self, y: Array, eta: Array) -> Array:
        """The part of each row's log-likelihood that depends on eta."""

    @abstractmethod
    def constant(self, y: Array) -> Array:
        """The rest of it."""

    @abstractmethod
    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """The kernel's first derivative in eta, and minus its second."""

    @abstractmethod
    def weight_slope(self, y: Array, eta: Array) -> Array:
        """Minus its third derivative, for the gradient of the Laplace approximation."""

    def variance_slope(self, y: Array, eta: Array, variances: Array) -> Array:
        """The derivative of `variances @ weight` in eta, for a likelihood whose rows may depend on each other."""
        return variances * self.weight_slope(y, eta)

    def free(self) -> list[tuple[float, float, float]]:
        """The value, lower bound and upper bound of each parameter to estimate, on a log-like scale."""
        return []

    def at(self, free: Array) -> Self:
        """The same distribution with other values of those parameters."""
        return self

    def summed_constant(self, response: Response) -> float:
        if self not in response.constants:
            values, counts = response.distinct
            response.constants[self] = float(self.constant(values) @ counts)
        return response.constants[self]

    def loglik(self, response: Response, eta: Array) -> float:
        return float(self.kernel(response.y, eta).sum()) + self.summed_constant(response)


class Family(Likelihood):
    """A distribution of catches with a log link, with what residuals and selection need besides."""

    scale: float = 1.0

    @abstractmethod
    def variance(self, mean: Array) -> Array: ...

    @abstractmethod
    def saturated_kernel(self, y: Array) -> Array:
        """The kernel where the mean is y."""

    @abstractmethod
    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        """P(Y < y) and P(Y <= y)."""

    @abstractmethod
    def held(self) -> Self:
        """The same distribution with nothing left to estimate."""

    @abstractmethod
    def parameters(self) -> dict[str, float]: ...

    @abstractmethod
    def free_names(self) -> list[str]: ...

    def deviance(self, y: Array, eta: Array) -> Array:
        """Each row's share, which by convention is not divided by the scale."""
        return np.maximum(2 * self.scale * (self.saturated_kernel(y) - self.kernel(y, eta)), 0)

    def expected_weight(self, eta: Array) -> Array:
        mean = np.exp(np.maximum(eta, -200))
        return mean**2 / self.variance(mean)


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Variance mean + mean^2 / theta. The response need not be a whole number."""

    theta: float = 1.0
    estimate: bool = True

    def kernel(self, y: Array, eta: Array) -> Array:
        ratio = np.exp(eta) / self.theta
        # Half of a search is spent here, and log1p is thrice as slow as log. Its last digits matter only if
        # theta is large, or is being estimated by differences.
        log1p = np.log1p(ratio) if self.estimate or self.theta > 30 else np.log(1 + ratio)
        return y * eta - (y + self.theta) * log1p

    def constant(self, y: Array) -> Array:
        theta = self.theta
        if theta < 1000:
            rising = _log_gamma(y + theta) - math.lgamma(theta) - y * np.log(theta)
        else:  # Stirling's series, because that difference loses its digits as theta grows.
            rising = (y + theta - 0.5) * np.log1p(y / theta) - y - y / (12 * theta * (y + theta))
        return rising - _log_gamma(y + 1)

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mean = np.exp(eta)
        share = mean / (mean + self.theta)
        expected = (y + self.theta) * share
        return y - expected, expected * (1 - share)

    def weight_slope(self, y: Array, eta: Array) -> Array:
        share = scipy.special.expit(eta - np.log(self.theta))
        return (y + self.theta) * share * (1 - share) * (1 - 2 * share)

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
        return mean + mean**2 / self.theta

    def saturated_kernel(self, y: Array) -> Array:
        return y * np.log(np.where(y > 0, y, 1)) - (y + self.theta) * np.log1p(y / self.theta)

    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        success = self.theta / (self.theta + mean)
        upper = scipy.special.betainc(self.theta, y + 1, success)
        values, rows = np.unique(y, return_inverse=True)
        mass = np.exp(self.kernel(y, np.log(mean)) + self.constant(values)[rows])
        return np.where(y > 0, upper - mass, 0), upper

    def theta_se(self, y: Array, mean: Array) -> float:
        """From the information about theta with the means held, as in MASS::glm.nb."""
        theta = self.theta
        trigamma = scipy.special.polygamma(1, theta) - scipy.special.polygamma(1, theta + y)
        information = np.sum(trigamma - 1 / theta + 2 / (mean + theta) - (y + theta) / (mean + theta) ** 2)
        return float(information**-0.5) if information > 0 else np.inf


@dataclass(frozen=True)
class Tweedie(Family):
    """Variance scale * mean^power, with power between 1 and 2: a Poisson number of gamma amounts."""

    power: float = 1.5
    scale: float = 1.0
    estimate_power: bool = True
    estimate_scale: bool = True
    typical_mean: float = 1.0
    """Scale is estimated as the squared CV here, which is free of the catch's unit and nearly of power."""

    def _powers(self, y: Array, eta: Array) -> tuple[Array, Array]:
        # The limit keeps 0 x infinity from a level without catch.
        falling, rising = np.exp(np.minimum((1 - self.power) * eta, 600)), np.exp((2 - self.power) * eta)
        return y * falling / self.scale, rising / self.scale

    def kernel(self, y: Array, eta: Array) -> Array:
        falling, rising = self._powers(y, eta)
        return falling / (1 - self.power) - rising / (2 - self.power)

    def constant(self, y: Array) -> Array:
        """The series of Dunn and Smyth (2005), summed over the terms around its largest."""
        p, positive = self.power, y[y > 0]
        shape = (2 - p) / (p - 1)
        log_z = shape * np.log(positive / (p - 1)) - (1 + shape) * np.log(self.scale) - np.log(2 - p)
        peak = positive ** (2 - p) / (self.scale * (2 - p))

        def log_gammas(j: Array) -> Array:
            return scipy.special.gammaln(j + 1) + scipy.special.gammaln(j * shape)

        tabled = log_gammas(np.arange(1000))

        def log_term(j: Array) -> Array:
            return j * log_z - (tabled[j] if j.max(initial=0) < len(tabled) else log_gammas(j))

        largest = log_term(np.maximum(1, peak.round().astype(int)))
        counts = _counts_around(peak, np.sqrt(peak * (p - 1)))
        total = sum(stride * np.exp(log_term(j) - largest) for j, stride in counts)
        result = np.zeros(len(y))
        result[y > 0] = largest + np.log(total / positive)
        return result

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        falling, rising = self._powers(y, eta)
        return falling - rising, (self.power - 1) * falling + (2 - self.power) * rising

    def weight_slope(self, y: Array, eta: Array) -> Array:
        falling, rising = self._powers(y, eta)
        return (2 - self.power) ** 2 * rising - (self.power - 1) ** 2 * falling

    def free(self) -> list[tuple[float, float, float]]:
        power = (scipy.special.logit(self.power - 1), scipy.special.logit(0.01), scipy.special.logit(0.99))
        squared_cv = (np.log(self.scale * self.typical_mean ** (self.power - 2)), -15.0, 15.0)
        return [power] * self.estimate_power + [squared_cv] * self.estimate_scale

    def at(self, free: Array) -> Self:
        power = 1 + float(scipy.special.expit(free[0])) if self.estimate_power else self.power
        scale = np.exp(free[-1]) * self.typical_mean ** (2 - power) if self.estimate_scale else self.scale
        return replace(self, power=power, scale=float(scale))

    def held(self) -> Self:
        return replace(self, estimate_power=False, estimate_scale=False)

    def parameters(self) -> dict[str, float]:
        return {"power": self.power, "scale": self.scale}

    def free_names(self) -> list[str]:
        return ["logit(power - 1)"] * self.estimate_power + ["log squared CV"] * self.estimate_scale

    def variance(self, mean: Array) -> Array:
        return self.scale * mean**self.power

    def expected_weight(self, eta: Array) -> Array:
        return np.exp((2 - self.power) * eta) / self.scale

    def saturated_kernel(self, y: Array) -> Array:
        return y ** (2 - self.power) / ((1 - self.power) * (2 - self.power) * self.scale)

    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        p = self.power
        rate = mean ** (2 - p) / (self.scale * (2 - p))
        amount = y / (self.scale * (p - 1) * mean ** (p - 1))
        upper = np.exp(-rate)
        for j, stride in _counts_around(rate, np.sqrt(rate * (p - 1)), reach=np.sqrt(1 / (p - 1))):
            poisson = np.exp(scipy.special.xlogy(j, rate) - rate - scipy.special.gammaln(j + 1))
            upper += stride * poisson * scipy.special.gammainc(j * (2 - p) / (p - 1), amount)
        return np.where(y > 0, upper, 0), upper


def _counts_around(peak: Array, spread: Array, reach: float = 1.0) -> Iterator[tuple[Array, Array]]:
    """The counts from 1 up that matter to a bell-shaped sum, and how many each stands for.

    A wide bell is smooth enough to sum at strides of a third of its spread, with an error below rounding.
    """
    stride = np.maximum(1, np.floor(spread / 3)).astype(int)
    half_width = 9 * spread * reach + 6
    first = np.maximum(1, np.floor(peak - half_width)).astype(int)
    for step in range(int(np.max((peak + half_width - first) / stride, initial=0)) + 2):
        yield first + step * stride, stride
