"""The Tweedie distribution: amounts that can be exactly zero."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from crabdata.stats.families.base import Family
from crabdata.stats.matrix import Array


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
        return self.weighed(y * falling / self.scale), self.weighed(rising / self.scale)

    def kernel(self, y: Array, eta: Array) -> Array:
        falling, rising = self._powers(y, eta)
        return falling / (1 - self.power) - rising / (2 - self.power)

    def constant(self, y: Array) -> Array:
        """The series of Dunn and Smyth (2005), summed over the terms around its largest."""
        p, positive = self.power, y[y > 0]
        shape = (2 - p) / (p - 1)
        scale = self.scale if self.weights is None else self.scale / self.weights[y > 0]
        log_z = shape * np.log(positive / (p - 1)) - (1 + shape) * np.log(scale) - np.log(2 - p)
        peak = positive ** (2 - p) / (scale * (2 - p))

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
        return self.unweighed(self.scale * mean**self.power)

    def expected_weight(self, eta: Array) -> Array:
        return self.weighed(np.exp((2 - self.power) * eta) / self.scale)

    def saturated_kernel(self, y: Array) -> Array:
        return self.weighed(y ** (2 - self.power) / ((1 - self.power) * (2 - self.power) * self.scale))

    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        p = self.power
        rate = self.weighed(mean ** (2 - p) / (self.scale * (2 - p)))
        amount = self.weighed(y / (self.scale * (p - 1) * mean ** (p - 1)))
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
