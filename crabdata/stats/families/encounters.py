"""Whether anything was caught: the binomial. A response between 0 and 1 is a share of its weight's trials."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from crabdata.stats.families.base import Family
from crabdata.stats.matrix import Array


@dataclass(frozen=True)
class Binomial(Family):
    """With the logit link."""

    link: ClassVar[str] = "logit"

    def kernel(self, y: Array, eta: Array) -> Array:
        return self.weighed(y * eta - np.logaddexp(0, eta))

    def constant(self, y: Array) -> Array:
        trials, log_gamma = self.weighed(np.ones(len(y))), scipy.special.gammaln
        return log_gamma(trials + 1) - log_gamma(y * trials + 1) - log_gamma((1 - y) * trials + 1)

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        return self.weighed(y - self.mean(eta)), self.expected_weight(eta)

    def weight_slope(self, y: Array, eta: Array) -> Array:
        return self.expected_weight(eta) * (1 - 2 * self.mean(eta))

    def expected_weight(self, eta: Array) -> Array:
        return self.weighed(scipy.special.expit(eta) * scipy.special.expit(-eta))

    def mean(self, eta: Array) -> Array:
        return scipy.special.expit(eta)

    def log_mean_slope(self, eta: Array) -> Array:
        return scipy.special.expit(-eta)

    def expected_mean(self, eta: Array, variance: Array) -> Array:
        nodes, weights = np.polynomial.hermite_e.hermegauss(40)
        return self.mean(eta[..., None] + np.sqrt(variance)[..., None] * nodes) @ weights / weights.sum()

    def start_eta(self, mean: Array) -> Array:
        return scipy.special.logit(mean)

    def variance(self, mean: Array) -> Array:
        return self.unweighed(np.maximum(mean * (1 - mean), 1e-300))

    def saturated_kernel(self, y: Array) -> Array:
        return self.weighed(scipy.special.xlogy(y, y) + scipy.special.xlogy(1 - y, 1 - y))

    def probability_limits(self, y: Array, mean: Array) -> tuple[Array, Array]:
        trials = self.weighed(np.ones(len(y)))
        found, missed = y * trials, (1 - y) * trials
        below = scipy.special.betainc(missed + 1, np.where(y > 0, found, 1), 1 - mean)
        upper = scipy.special.betainc(np.where(y < 1, missed, 1), found + 1, 1 - mean)
        return np.where(y > 0, below, 0), np.where(y < 1, upper, 1)


@dataclass(frozen=True)
class Cloglog(Binomial):
    """The chance of meeting any of a Poisson number of groups, whose mean is exp(eta)."""

    link: ClassVar[str] = "cloglog"

    def kernel(self, y: Array, eta: Array) -> Array:
        return self.weighed(y * np.log(self.mean(eta.clip(-600))) - (1 - y) * _groups(eta))

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        groups, slope = _groups(eta), self.log_mean_slope(eta)
        empty = (1 - y) * groups
        return self.weighed(y * slope - empty), self.weighed(y * slope * (groups + slope - 1) + empty)

    def weight_slope(self, y: Array, eta: Array) -> Array:
        groups, slope = _groups(eta), self.log_mean_slope(eta)
        rest = 1 - groups - slope
        return self.weighed(y * slope * (groups + rest * (slope - rest)) + (1 - y) * groups)

    def expected_weight(self, eta: Array) -> Array:
        return self.weighed(_groups(eta) * self.log_mean_slope(eta))

    def mean(self, eta: Array) -> Array:
        return -np.expm1(-_groups(eta))

    def log_mean_slope(self, eta: Array) -> Array:
        return 1 / scipy.special.exprel(np.minimum(_groups(eta), 700))

    def start_eta(self, mean: Array) -> Array:
        return np.log(-np.log1p(-mean))


def _groups(eta: Array) -> Array:
    return np.exp(np.minimum(eta, 50))  # The limit is for a level at which something was always caught.
