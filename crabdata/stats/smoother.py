"""Random walks on the log scale, observed with error, and smoothed exactly by Kalman filter.

    state[t] = state[t - 1] + Normal(0, process_sd^2),    log(value[t]) = state[t] + Normal(0, log(1 + cv[t]^2))

The first state has a flat prior. The process SD maximises the likelihood with the states integrated out.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from crabdata.stats.matrix import Array

# The likelihood can have two peaks, one of them at zero, so the search starts from a grid.
_PROCESS_SDS = np.append(0, np.geomspace(1e-4, 100, 121))


class _Filtered(NamedTuple):
    means: Array
    variances: Array
    loglik: float


@dataclass(frozen=True, eq=False)
class Walk:
    log_mean: Array
    log_covariance: Array
    """Between years. It includes the uncertainty of the process SD, by the delta method."""
    process_sd: float
    log_process_sd_se: float | None
    """None where the process SD is given, or is zero."""
    loglik: float

    @property
    def log_se(self) -> Array:
        return np.sqrt(np.diag(self.log_covariance))


@dataclass(frozen=True, eq=False)
class Walks:
    """Several strata over the same years, and the logarithm of their sum."""

    strata: list[Walk]
    log_total: Array
    log_total_covariance: Array


def smooth_walk(log_values: Array, variances: Array, process_sd: float | None = None) -> Walk:
    """One element a year, with NaN where there is no observation."""
    [walk], _ = _with_one_sd(log_values[None], variances[None], process_sd)
    return walk


def smooth_strata(
    log_values: Array, variances: Array, process_sd: float | None = None, shared: bool = False
) -> Walks:
    """One row a stratum. The total's covariance is by the delta method, each stratum weighted by its share."""
    count = len(log_values)
    sets = [list(range(count))] if shared else [[stratum] for stratum in range(count)]
    fits = [_with_one_sd(log_values[rows], variances[rows], process_sd) for rows in sets]
    strata = [walk for walks, _ in fits for walk in walks]
    log_means = np.array([walk.log_mean for walk in strata])
    log_total = np.logaddexp.reduce(log_means)
    shares = np.exp(log_means - log_total)
    covariance = np.sum(
        [np.outer(share, share) * walk.log_covariance for share, walk in zip(shares, strata, strict=True)],
        axis=0,
    )
    # An error in a shared SD moves the strata together.
    for rows, (_, shifts) in zip(sets, fits, strict=True):
        weighted = shares[rows] * shifts
        covariance += np.outer(weighted.sum(axis=0), weighted.sum(axis=0)) - weighted.T @ weighted
    return Walks(strata, log_total, covariance)


def _with_one_sd(log_values: Array, variances: Array, process_sd: float | None) -> tuple[list[Walk], Array]:
    """Each row's walk, and how far one standard error of the step's variance would shift it."""
    rows = list(zip(log_values, variances, strict=True))

    def loglik(step_variance: float) -> float:
        return sum(_filter(*row, step_variance).loglik for row in rows)

    def means(step_variance: float) -> Array:
        return np.array([_smooth(_filter(*row, step_variance), step_variance)[0] for row in rows])

    def misfit(sd: float) -> float:
        return -loglik(sd**2)

    estimated = process_sd is None
    if process_sd is None:
        best = int(np.argmin([misfit(sd) for sd in _PROCESS_SDS]))
        bounds = _PROCESS_SDS[np.clip([best - 1, best + 1], 0, len(_PROCESS_SDS) - 1)]
        found = optimize.minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-10})
        process_sd = float(found.x) if best > 0 else 0.0
    q, log_sd_se, shifts = process_sd**2, None, np.zeros(log_values.shape)
    if estimated and q > 0:
        # At the optimum the delta method is the same on any scale. That of q stays well behaved near zero.
        step = 1e-3 * (q + np.nanmin(variances) / variances.shape[1] ** 2)
        information = (2 * loglik(q) - loglik(q + step) - loglik(q - step)) / step**2
        if information > 0:
            shifts = (means(q + step) - means(q - step)) / (2 * step) / np.sqrt(information)
            log_sd_se = float(information**-0.5 / (2 * q))
    walks = []
    for row, shift in zip(rows, shifts, strict=True):
        filtered = _filter(*row, q)
        mean, covariance = _smooth(filtered, q)
        walks.append(Walk(mean, covariance + np.outer(shift, shift), process_sd, log_sd_se, filtered.loglik))
    return walks, shifts


def _filter(log_values: Array, variances: Array, step_variance: float) -> _Filtered:
    """With a flat prior, the first observation is all that is known of its state, and nothing of those before."""
    first = int(np.argmax(~np.isnan(log_values)))
    # Plain numbers are several times faster than NumPy's, one at a time.
    (mean, variance), *later = zip(log_values[first:].tolist(), variances[first:].tolist(), strict=True)
    loglik = 0.0
    states = [(mean, np.inf)] * first + [(mean, variance)]
    for observed, error_variance in later:
        variance += step_variance
        if not math.isnan(observed):
            surprise, spread = observed - mean, variance + error_variance
            loglik -= (math.log(2 * math.pi * spread) + surprise**2 / spread) / 2
            mean, variance = mean + surprise * variance / spread, variance * error_variance / spread
        states.append((mean, variance))
    means, state_variances = np.transpose(states)
    return _Filtered(means, state_variances, float(loglik))


def _smooth(filtered: _Filtered, step_variance: float) -> tuple[Array, Array]:
    """The backward pass of Rauch, Tung and Striebel: each year's mean and covariances given all years."""
    mean, covariance = filtered.means.copy(), np.diag(filtered.variances)
    for t in reversed(range(len(mean) - 1)):
        known = filtered.variances[t]
        gain = 1 if np.isinf(known) else known / (known + step_variance)
        mean[t] += gain * (mean[t + 1] - mean[t])
        covariance[t, t + 1 :] = covariance[t + 1 :, t] = gain * covariance[t + 1, t + 1 :]
        covariance[t, t] = gain * step_variance + gain**2 * covariance[t + 1, t + 1]
    return mean, covariance
