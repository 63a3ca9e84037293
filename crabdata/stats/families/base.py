"""What the fitters need of an error distribution, as functions of the linear predictor eta."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from crabdata.stats.matrix import Array

# SciPy loads each of its parts on first use, which takes half as long as a whole model search. A search needs none.
log_gamma = np.vectorize(math.lgamma, otypes=[float])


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
    """What the fitters need of a distribution. It is frozen."""

    @property
    def longest_leap(self) -> float:
        """How far one step may move a row's eta. Far from the mode the weights can vanish."""
        return 5.0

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


@dataclass(frozen=True)
class Family(Likelihood):
    """A distribution of catches, with what residuals, selection and an index need besides.

    Its link is log unless it says otherwise. A row's weight divides its variance.
    """

    weights: Array | None = field(default=None, compare=False, repr=False, kw_only=True)
    """One for each row fitted. Every array that such a family is given must be of those rows."""

    link: ClassVar[str] = "log"
    has_dispersion: ClassVar[bool] = False
    """Whether the scale is all that there is to estimate, so that it has no effect on a GLM's coefficients."""
    is_count: ClassVar[bool] = False

    @property
    def scale(self) -> float:
        return 1.0

    @abstractmethod
    def variance(self, mean: Array) -> Array: ...

    @abstractmethod
    def saturated_kernel(self, y: Array) -> Array:
        """The kernel at the best eta for each row alone."""

    @abstractmethod
    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        """P(Y < y) and P(Y <= y)."""

    def held(self) -> Self:
        """The same distribution with its shape fixed, so that deviances can be compared."""
        return self

    def parameters(self) -> dict[str, float]:
        return {}

    def free_names(self) -> list[str]:
        return []

    def weighted(self, weights: Array | None) -> Self:
        return replace(self, weights=weights)

    def weighed(self, values: Array) -> Array:
        return values if self.weights is None else values * self.weights

    def unweighed(self, values: Array) -> Array:
        return values if self.weights is None else values / self.weights

    def mean(self, eta: Array) -> Array:
        return np.exp(eta)

    def log_mean_slope(self, eta: Array) -> Array:
        return np.ones_like(eta)

    def expected_mean(self, eta: Array, variance: Array) -> Array:
        """The mean's expectation when eta is normal."""
        return self.mean(eta + variance / 2)

    def start_eta(self, mean: Array) -> Array:
        return np.log(mean)

    def log_density(self, y: Array, eta: Array) -> Array:
        return self.kernel(y, eta) + self.constant(y)

    def summed_constant(self, response: Response) -> float:
        if self.weights is None:
            return super().summed_constant(response)
        return float(self.constant(response.y).sum())

    def deviance(self, y: Array, eta: Array) -> Array:
        """Each row's share, which by convention is not divided by the scale."""
        return np.maximum(2 * self.scale * (self.saturated_kernel(y) - self.kernel(y, eta)), 0)

    def pearson_residuals(self, y: Array, eta: Array) -> Array:
        mean = self.mean(eta)
        return (y - mean) / np.sqrt(self.variance(mean))

    def expected_weight(self, eta: Array) -> Array:
        mean = np.exp(np.maximum(eta, -200))
        return mean**2 / self.variance(mean)

    def most_likely(self, y: Array, eta: Array) -> Self:
        """With any dispersion at its maximum likelihood for these predictions."""
        return self


@dataclass(frozen=True)
class Tempered(Likelihood):
    """A likelihood to the power 1 / gamma. In REML that is mgcv's `gamma`, which favours smoother curves."""

    family: Family
    gamma: float

    @property
    def longest_leap(self) -> float:
        return self.family.longest_leap

    def kernel(self, y: Array, eta: Array) -> Array:
        return self.family.kernel(y, eta) / self.gamma

    def constant(self, y: Array) -> Array:
        return self.family.constant(y) / self.gamma

    def summed_constant(self, response: Response) -> float:
        return self.family.summed_constant(response) / self.gamma

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        score, weight = self.family.score_and_weight(y, eta)
        return score / self.gamma, weight / self.gamma

    def weight_slope(self, y: Array, eta: Array) -> Array:
        return self.family.weight_slope(y, eta) / self.gamma

    def free(self) -> list[tuple[float, float, float]]:
        return self.family.free()

    def at(self, free: Array) -> Self:
        return replace(self, family=self.family.at(free))
