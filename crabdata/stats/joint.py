"""Independent parts of one model, such as the two of a delta family, which may share some parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crabdata import progress
from crabdata.stats import newton
from crabdata.stats.laplace import Laplace, Point, covariance_within_limits
from crabdata.stats.matrix import Array

# In log-likelihood. The estimates are then within a thousandth of a standard error of the optimum.
GAIN_LEFT = 1e-6
_SECANT_STEPS = 12


class _Secant:
    """A Hessian costs a gradient for each variance, so between one and the next it is updated by BFGS."""

    def __init__(self, hessian: Callable[[Array], Array]) -> None:
        self.hessian, self.age = hessian, 0
        self.last: tuple[Array, Array, Array] | None = None

    def __call__(self, x: Array, gradient: Array) -> Array:
        if self.last and self.age < _SECANT_STEPS:
            step, change, matrix = x - self.last[0], gradient - self.last[1], self.last[2]
            expected = matrix @ step
            if 0.2 * (expected @ step) < change @ step < 5 * (expected @ step):
                matrix = matrix + np.outer(change, change) / (change @ step)
                matrix -= np.outer(expected, expected) / (expected @ step)
                self.last, self.age = (x, gradient, matrix), self.age + 1
                return matrix
        self.last, self.age = (x, gradient, newton.turned_positive(self.hessian(x))), 0
        return self.last[2]


class Joint:
    """The parts' likelihoods multiply. The parameters are laid out as the shared ones, then each part's own."""

    def __init__(self, problems: Sequence[Laplace[Any]], n_shared: int = 0) -> None:
        """The first `n_shared` parameters of every part's prior are the same."""
        self.problems, self.places, size = problems, [], n_shared
        for problem in problems:
            own = size + np.arange(len(problem.start) - n_shared)
            self.places.append(np.insert(own, problem.outer.n_columns, np.arange(n_shared)))
            size += len(own)
        self.start, self.lower, self.upper = limits = np.zeros((3, size))
        for problem, place in zip(problems, self.places, strict=True):
            limits[:, place] = problem.start, problem.lower, problem.upper

    def objective(self, x: Array) -> tuple[float, Array]:
        total, gradient = 0.0, np.zeros(len(x))
        for problem, place in zip(self.problems, self.places, strict=True):
            value, slopes = problem.objective(x[place])
            total += value
            gradient[place] += slopes
        return total, gradient

    def hessian(self, x: Array, exact: bool = False) -> Array:
        hessian = np.zeros((len(x), len(x)))
        for problem, place in zip(self.problems, self.places, strict=True):
            gradient = problem.objective(x[place])[1]
            hessian[np.ix_(place, place)] += problem.hessian(x[place], gradient, exact)
        return hessian

    def fit(self, by_secants: bool = True) -> "JointFit":
        """Secant updates are cheap, and Newton's own steps then follow only if they stopped short."""
        limits = self.lower, self.upper
        with progress.task("Fitting the spatio-temporal model") as advance:

            def objective(x: Array) -> tuple[float, Array]:
                value, gradient = self.objective(x)
                advance(f"gradient {np.abs(gradient).max():.1e}")
                return value, gradient

            x = self.start
            if by_secants:
                x, converged = newton.minimise(objective, _Secant(self.hessian), x, *limits)
                if converged and (found := self.at(x, converged)).gain_left < GAIN_LEFT:
                    return found
            return self.at(*newton.minimise(objective, lambda x, _: self.hessian(x), x, *limits))

    def at(self, x: Array, converged: bool = False) -> "JointFit":
        value, gradient = self.objective(x)
        points = [problem.at(x[place]) for problem, place in zip(self.problems, self.places, strict=True)]
        return JointFit(self, x, points, -value, gradient, converged)


@dataclass(frozen=True, eq=False)
class JointFit:
    joint: Joint
    x: Array
    points: list[Point[Any]]
    loglik: float
    gradient: Array
    """Of minus the log-likelihood."""
    converged: bool

    @cached_property
    def hessian(self) -> Array:
        return self.joint.hessian(self.x, exact=True)

    @property
    def gain_left(self) -> float:
        """What one more step of Newton's method promises."""
        free = newton.unblocked(self.x, self.gradient, self.joint.lower, self.joint.upper)
        curvature = newton.turned_positive(self.hessian[np.ix_(free, free)])
        return float(self.gradient[free] @ np.linalg.solve(curvature, self.gradient[free]) / 2)

    @cached_property
    def covariance(self) -> Array:
        return covariance_within_limits(self.hessian, self.x, self.joint.lower, self.joint.upper)

    @cached_property
    def mean_shifts(self) -> list[Array]:
        return [each.mean_shift(point) for each, point in zip(self.joint.problems, self.points, strict=True)]

    @cached_property
    def mode_slopes(self) -> list[Array]:
        return [each.mode_slopes(point) for each, point in zip(self.joint.problems, self.points, strict=True)]
