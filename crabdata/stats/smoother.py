"""A random walk on the log scale, observed with error, and smoothed exactly by Kalman filter.

    state[t] = state[t - 1] + Normal(0, process_sd^2),    log(value[t]) = state[t] + Normal(0, log(1 + cv[t]^2))

The first state has a flat prior. The process SD maximises the likelihood with the states integrated out.
"""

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


def smooth_walk(log_values: Array, variances: Array, process_sd: float | None = None) -> Walk:
    """One element a year, with NaN where there is no observation. The first year must have one."""

    def loglik(step_variance: float) -> float:
        return _filter(log_values, variances, step_variance).loglik

    def smoothed(step_variance: float) -> tuple[Array, Array]:
        return _smooth(_filter(log_values, variances, step_variance), step_variance)

    def misfit(sd: float) -> float:
        return -loglik(sd**2)

    estimated = process_sd is None
    if process_sd is None:
        best = int(np.argmin([misfit(sd) for sd in _PROCESS_SDS]))
        bounds = _PROCESS_SDS[np.clip([best - 1, best + 1], 0, len(_PROCESS_SDS) - 1)]
        found = optimize.minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-10})
        process_sd = float(found.x) if best > 0 else 0.0
    q, log_sd_se = process_sd**2, None
    mean, covariance = smoothed(q)
    if estimated and q > 0:
        # At the optimum the delta method is the same on any scale. That of q stays well behaved near zero.
        step = 1e-3 * (q + np.nanmin(variances) / len(variances) ** 2)
        information = (2 * loglik(q) - loglik(q + step) - loglik(q - step)) / step**2
        slope = (smoothed(q + step)[0] - smoothed(q - step)[0]) / (2 * step)
        if information > 0:
            covariance = covariance + np.outer(slope, slope) / information
            log_sd_se = float(information**-0.5 / (2 * q))
    return Walk(mean, covariance, process_sd, log_sd_se, loglik(q))


def _filter(log_values: Array, variances: Array, step_variance: float) -> _Filtered:
    """With a flat prior, the first observation is all that is known of the first state."""
    mean, variance, loglik = log_values[0], variances[0], 0.0
    states = [(mean, variance)]
    for observed, error_variance in zip(log_values[1:], variances[1:], strict=True):
        variance += step_variance
        if not np.isnan(observed):
            surprise, spread = observed - mean, variance + error_variance
            loglik -= (np.log(2 * np.pi * spread) + surprise**2 / spread) / 2
            mean, variance = mean + surprise * variance / spread, variance * error_variance / spread
        states.append((mean, variance))
    means, state_variances = np.transpose(states)
    return _Filtered(means, state_variances, float(loglik))


def _smooth(filtered: _Filtered, step_variance: float) -> tuple[Array, Array]:
    """The backward pass of Rauch, Tung and Striebel: each year's mean and covariances given all years."""
    mean, covariance = filtered.means.copy(), np.diag(filtered.variances)
    for t in reversed(range(len(mean) - 1)):
        gain = filtered.variances[t] / (filtered.variances[t] + step_variance)
        mean[t] += gain * (mean[t + 1] - mean[t])
        covariance[t, t + 1 :] = covariance[t + 1 :, t] = gain * covariance[t + 1, t + 1 :]
        covariance[t, t] = gain * step_variance + gain**2 * covariance[t + 1, t + 1]
    return mean, covariance
