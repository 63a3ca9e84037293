"""Distributions of continuous amounts, each with a dispersion. A row's weight divides the dispersion."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import scipy

from crabdata.stats.families.base import Family
from crabdata.stats.matrix import Array

CV_LIMITS = (1e-4, 20.0)


@dataclass(frozen=True)
class Gamma(Family):
    """Variance (cv * mean)^2."""

    cv: float = 1.0
    has_dispersion: ClassVar[bool] = True

    @property
    def scale(self) -> float:
        return self.cv**2

    @property
    def _shape(self) -> Array:
        return self.weighed(np.array(self.cv**-2))

    def kernel(self, y: Array, eta: Array) -> Array:
        return -self._shape * (y * np.exp(-eta) + eta)

    def constant(self, y: Array) -> Array:
        shape = self._shape
        return shape * np.log(shape) + (shape - 1) * np.log(y) - scipy.special.gammaln(shape)

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        weight = self._shape * y * np.exp(-eta)
        return weight - self._shape, weight

    def weight_slope(self, y: Array, eta: Array) -> Array:
        return -self._shape * y * np.exp(-eta)

    def expected_weight(self, eta: Array) -> Array:
        return self._shape * np.ones_like(eta)

    def free(self) -> list[tuple[float, float, float]]:
        return [(np.log(self.cv), *self._log_cv_limits())]

    def _log_cv_limits(self) -> tuple[float, float]:
        """They are those of a row of typical weight, so that the weights' unit is immaterial."""
        low, high = np.log(CV_LIMITS) + (0 if self.weights is None else np.log(self.weights.mean()) / 2)
        return low, high

    def at(self, free: Array) -> Self:
        return replace(self, cv=float(np.exp(free[0])))

    def parameters(self) -> dict[str, float]:
        return {"cv": self.cv}

    def free_names(self) -> list[str]:
        return ["log cv"]

    def variance(self, mean: Array) -> Array:
        return mean**2 / self._shape

    def saturated_kernel(self, y: Array) -> Array:
        return -self._shape * (1 + np.log(y))

    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        below = scipy.special.gammainc(self._shape, self._shape * y / mean)
        return below, below

    def most_likely(self, y: Array, eta: Array) -> Self:
        """Solves sum(w (log k - digamma k)) = deviance / 2 for the shapes k = w / cv^2."""
        half = max(self.deviance(y, eta).sum() / 2, 1e-300)
        weights, counts = np.unique(self.weighed(np.ones(len(y))), return_counts=True)
        scale = 2 * half / len(y)
        for _ in range(40):  # The left side is nearly proportional to cv^2.
            shapes = np.minimum(weights / scale, 1e300)
            excess = np.where(shapes < 1e6, np.log(shapes) - scipy.special.digamma(shapes), 0.5 / shapes)
            scale *= half / (counts * weights @ excess)
        return replace(self, cv=float(np.exp(np.clip(np.log(scale) / 2, *self._log_cv_limits()))))


@dataclass(frozen=True)
class Gaussian(Family):
    """With the identity link."""

    sd: float = 1.0
    typical_sd: float = 1.0
    """The limits of `sd` are set from this, so that the response's unit is immaterial."""
    link: ClassVar[str] = "identity"
    has_dispersion: ClassVar[bool] = True

    @property
    def scale(self) -> float:
        return self.sd**2

    @property
    def longest_leap(self) -> float:
        return np.inf

    def normal(self, y: Array) -> Array:
        """What is normally distributed about eta."""
        return y

    def kernel(self, y: Array, eta: Array) -> Array:
        return self.weighed((self.normal(y) - eta) ** 2) / (-2 * self.scale)

    def constant(self, y: Array) -> Array:
        return np.log(self.expected_weight(y) / (2 * np.pi)) / 2

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        weight = self.expected_weight(eta)
        return weight * (self.normal(y) - eta), weight

    def weight_slope(self, y: Array, eta: Array) -> Array:
        return np.zeros(len(y))

    def expected_weight(self, eta: Array) -> Array:
        return self.weighed(np.full(len(eta), 1 / self.scale))

    def free(self) -> list[tuple[float, float, float]]:
        return [(np.log(self.sd), np.log(self.typical_sd) - 12, np.log(self.typical_sd) + 5)]

    def at(self, free: Array) -> Self:
        return replace(self, sd=float(np.exp(free[0])))

    def parameters(self) -> dict[str, float]:
        return {"sd": self.sd}

    def free_names(self) -> list[str]:
        return ["log sd"]

    def mean(self, eta: Array) -> Array:
        return eta

    def log_mean_slope(self, eta: Array) -> Array:
        return 1 / eta

    def expected_mean(self, eta: Array, variance: Array) -> Array:
        return eta

    def start_eta(self, mean: Array) -> Array:
        return mean

    def variance(self, mean: Array) -> Array:
        return 1 / self.expected_weight(mean)

    def saturated_kernel(self, y: Array) -> Array:
        return np.zeros(len(y))

    def pearson_residuals(self, y: Array, eta: Array) -> Array:
        return (self.normal(y) - eta) * np.sqrt(self.expected_weight(eta))

    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        below = scipy.special.ndtr(self.pearson_residuals(y, self.start_eta(mean)))
        return below, below

    def most_likely(self, y: Array, eta: Array) -> Self:
        sd = float(np.sqrt(self.deviance(y, eta).mean()))
        return replace(self, sd=max(sd, self.typical_sd * np.exp(-12)))


@dataclass(frozen=True)
class Lognormal(Gaussian):
    """eta is the mean of the logarithm. The likelihood is that of the response, so AICs can be compared."""

    link: ClassVar[str] = "log"

    def normal(self, y: Array) -> Array:
        return np.log(y)

    def constant(self, y: Array) -> Array:
        return super().constant(y) - np.log(y)

    @property
    def _half_variance(self) -> float:
        """Of a row of typical weight."""
        return self.scale / 2 / (1 if self.weights is None else float(self.weights.mean()))

    def mean(self, eta: Array) -> Array:
        return np.exp(eta + self._half_variance)

    def log_mean_slope(self, eta: Array) -> Array:
        return np.ones_like(eta)

    def expected_mean(self, eta: Array, variance: Array) -> Array:
        return self.mean(eta + variance / 2)

    def start_eta(self, mean: Array) -> Array:
        return np.log(mean) - self._half_variance

    def variance(self, mean: Array) -> Array:
        return mean**2 * np.expm1(1 / self.expected_weight(mean))
