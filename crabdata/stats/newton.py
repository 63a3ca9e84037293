"""Newton's method within bounds, for the few variance and shape parameters of a model.

These are log-like, and the surface flattens as a variance goes to zero. Quasi-Newton methods stop early
there, and a Hessian is needed for standard errors in any case.
"""

from collections.abc import Callable

import numpy as np

from crabdata.stats.matrix import Array

MAX_STEPS = 100
LONGEST_STEP = 2.0
TOLERANCE = 1e-8
DIFFERENCE = 1e-4

Objective = Callable[[Array], tuple[float, Array]]


def central_slopes(function: Callable[[Array], float | Array], x: Array) -> list[Array]:
    """The derivative of a cheap, smooth function in each element of x."""
    steps = DIFFERENCE * np.eye(len(x))
    return [np.subtract(function(x + step), function(x - step)) / (2 * DIFFERENCE) for step in steps]


def gradient_changes(objective: Objective, x: Array, gradient: Array, directions: Array) -> Array:
    """The Hessian times each row of `directions`."""
    changes = [(objective(x + DIFFERENCE * row)[1] - gradient) / DIFFERENCE for row in directions]
    return np.reshape(changes, directions.shape)


def delta_variance(function: Callable[[Array], Array], x: Array, covariance: Array) -> Array:
    """The variance that the error of x gives to each of a function's values, by the delta method."""
    sd = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), 1))
    variances, directions = np.linalg.eigh(covariance / np.outer(sd, sd))
    steps = DIFFERENCE * sd * (directions * np.sqrt(np.maximum(variances, 0))).T
    value = function(x)
    return sum(((function(x + step) - value) ** 2 for step in steps), np.zeros_like(value)) / DIFFERENCE**2


def unblocked(x: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    """A mask of the parameters that are not pressed against a bound."""
    return ~(((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)))


def minimise(
    objective: Objective, hessian: Callable[[Array, Array], Array], start: Array, lower: Array, upper: Array
) -> tuple[Array, bool]:
    """The minimum, and whether it was reached. `hessian(x, gradient)` may be approximate."""
    x = np.clip(start, lower, upper)
    value, gradient = objective(x)
    for _ in range(MAX_STEPS):
        curvature, free = hessian(x, gradient), unblocked(x, gradient, lower, upper)
        if not np.isfinite([value, gradient.sum(), curvature.sum()]).all():
            break
        step = np.zeros(len(x))
        step[free] = _downhill(curvature[np.ix_(free, free)], gradient[free])
        promised = -gradient @ step
        step /= max(1, np.abs(step[np.isfinite(lower)]).max(initial=0) / LONGEST_STEP)
        for length in 0.5 ** np.arange(25):
            trial = np.clip(x + length * step, lower, upper)
            trial_value, trial_gradient = objective(trial)
            if trial_value <= value + 1e-12 * (1 + abs(value)):
                break
        else:
            return x, bool(promised < 1e-5)
        x, value, gradient = trial, trial_value, trial_gradient
        if promised < TOLERANCE:
            return x, True
    return x, False


def _principal_curvatures(hessian: Array) -> tuple[Array, Array, Array]:
    """The parameters' scales, and in those the size of the curvature along each principal direction."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-10))
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2 / np.outer(scale, scale))
    return scale, np.maximum(np.abs(values), 1e-12), vectors


def turned_positive(hessian: Array) -> Array:
    if not np.isfinite(hessian).all():
        return hessian
    scale, values, vectors = _principal_curvatures(hessian)
    return vectors * values @ vectors.T * np.outer(scale, scale)


def _downhill(hessian: Array, gradient: Array) -> Array:
    """Newton's step, turned downhill along any direction of negative curvature."""
    scale, values, vectors = _principal_curvatures(hessian)
    return -(vectors @ (vectors.T @ (gradient / scale) / values)) / scale
