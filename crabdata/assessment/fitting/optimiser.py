"""Minimises an Objective within its bounds.

L-BFGS-B frees the parameters phase by phase, as the model's author ordered them, which leads it towards the
same minimum as GMACS. It cannot finish: these objectives are too ill-conditioned. Newton's method does, with
BFGS updates between exact Hessians because each of those costs as much as a few hundred gradients.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from crabdata import progress
from crabdata.assessment.fitting.curvature import Curvature, positive_definite
from crabdata.assessment.fitting.minimum import Minimum
from crabdata.assessment.fitting.objective import Objective

GRADIENT_GOAL = 1e-6
_ITERATIONS_PER_PHASE = 100  # with fewer, St Matthew's 2016 models stop more often at a higher minimum
_MAX_HESSIANS = 30
_RESTARTS, _RESTART_SDS, _RESTART_GOAL = 8, 2, 1e-3
DISTINCT = 1e-3  # between the objectives of two minima
_ROUNDING = 1e-13  # relative, of the objective
_CANCELLING = 1e-5  # absolute; a Dirichlet subtracts log-gammas far larger than the objective
_SUFFICIENT_DECREASE = 1e-4
_NO_EFFECT = 1e-3  # the change in the objective over a parameter's whole scale


def minimise(
    objective: Objective,
    start: np.ndarray | None = None,
    held: np.ndarray | None = None,
    near: Minimum | None = None,
) -> Minimum:
    """`held` marks parameters to keep at their start. Given a minimum `near` the one sought, phases are skipped."""
    x = np.clip(objective.start if start is None else start, *objective.bounds)
    moving = objective.has_effect if held is None else objective.has_effect & ~held
    with progress.task("Fitting") as advance:
        minimum = _from(objective, x, moving, near, advance)
        # A scattered start can itself be on a plateau, such as that on which crab do not grow.
        own_start = np.where(minimum.idle & moving, np.clip(objective.start, *objective.bounds), x)
        if near or np.array_equal(own_start, x):
            return minimum
        return min(minimum, _from(objective, own_start, moving, None, advance), key=lambda each: each.value)


def _from(
    objective: Objective,
    x: np.ndarray,
    moving: np.ndarray,
    near: Minimum | None,
    report: Callable[[str], None],
) -> Minimum:
    search = _Search(objective, x, moving, report)
    if near is None:
        phases = np.array([unknown.phase for unknown in objective.estimated])
        for phase in sorted(set(phases[moving])):
            search.descend(moving & (phases <= phase))
    else:
        search.quasi_newton(near.hessian)
    minimum = search.finish()
    # While later phases are still held, F can run so high that it no longer matters, and then cannot return.
    stranded = minimum.idle & moving
    stranded[minimum.undetermined()] = True
    if not (np.abs(minimum.x - x) > search.scale / 4)[stranded].any():
        return minimum
    search = _Search(objective, np.where(stranded, x, minimum.x), moving, report)
    search.descend(moving)
    again = search.finish()
    if again.value < minimum.value - DISTINCT and minimum.max_gradient < _RESTART_GOAL:
        return replace(again, rivals=(minimum.x,))  # GMACS would have stopped at the first.
    return min(minimum, again, key=lambda each: each.value)


def lowest_nearby(objective: Objective, minimum: Minimum) -> tuple[Minimum, list[np.ndarray]]:
    """Restarts from seeded points about two standard errors away. Returns the lowest minimum, and the others.

    A robust likelihood has a minimum for each set of observations that it may treat as outliers.
    """
    variances, vectors = np.linalg.eigh(minimum.covariance())
    spread = _RESTART_SDS * (vectors * np.sqrt(np.maximum(variances, 0))) @ vectors.T
    found, generator = {minimum.value: minimum.x}, np.random.default_rng(0)
    scale = _scales(objective, minimum.x)
    with progress.task("Looking for other minima", total=_RESTARTS) as advance:
        for _ in range(_RESTARTS):
            shift = np.clip(spread @ generator.standard_normal(len(minimum.x)), -scale / 4, scale / 4)
            search = _Search(
                objective, np.clip(minimum.x + shift, *objective.bounds), ~minimum.idle, lambda detail: None
            )
            # The curvature met far out misleads nearer in, so twice it is forgotten.
            for most_steps in (30, 30, None) if search.is_finite else ():
                search.quasi_newton(minimum.hessian, _RESTART_GOAL, most_steps)
            if search.is_level(_RESTART_GOAL) and all(
                abs(search.value - value) > DISTINCT for value in found
            ):
                found[search.value] = search.x
            advance(f"{len(found)} found")
    lowest, *others = (found[value] for value in sorted(found))
    return minimum if lowest is minimum.x else minimise(objective, lowest, near=minimum), others


def _scales(objective: Objective, x: np.ndarray) -> np.ndarray:
    """Beyond a few units, wide bounds say nothing about a parameter's scale, unless its value is that large."""
    lower, upper = objective.bounds
    return np.minimum(upper - lower, 4 + np.abs(x) / 2)


def evaluate_at(objective: Objective, x: np.ndarray) -> Minimum:
    """The same account of a point that is taken as given, but without a Hessian."""
    search = _Search(objective, x, objective.has_effect, lambda detail: None)
    # ADMB's transformation stops a parameter just short of its bound.
    free = search.free(margin=1e-5 * search.scale)
    return Minimum(
        x, search.value, search.gradient, free, np.full((len(x), len(x)), np.nan), ~objective.has_effect
    )


class _Search:
    def __init__(
        self, objective: Objective, x: np.ndarray, moving: np.ndarray, report: Callable[[str], None]
    ) -> None:
        self.objective, self.moving, self.report = objective, moving, report
        self.lower, self.upper = objective.bounds
        self.scale = _scales(objective, x)
        self.x = x
        self.value, self.gradient = objective.value_and_gradient(x)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())

    def free(self, margin: np.ndarray | float = 0) -> np.ndarray:
        room = np.where(self.gradient > 0, self.x - self.lower, self.upper - self.x)
        return self.moving & ~((room <= margin) & (self.gradient != 0))

    def is_level(self, goal: float = GRADIENT_GOAL) -> bool:
        return bool(np.abs(self.gradient[self.free()]).max(initial=0) < goal)

    def descend(self, active: np.ndarray) -> None:
        origin, scale = self.x.copy(), self.scale[active] / 20

        def scaled(z: np.ndarray) -> tuple[float, np.ndarray]:
            x = origin.copy()
            x[active] = np.clip(origin[active] + z * scale, self.lower[active], self.upper[active])
            value, gradient = self.objective.value_and_gradient(x)
            if not (np.isfinite(value) and np.isfinite(gradient).all()):
                return self.value + 1e3 * (1 + abs(self.value)), np.zeros_like(z)
            if value < self.value:
                self.x, self.value, self.gradient = x, value, gradient
                self.report(f"objective {value:.4f}")
            return value, gradient[active] * scale

        if self.is_finite:
            bounds = np.column_stack([(limit - origin)[active] / scale for limit in (self.lower, self.upper)])
            options = {"maxiter": _ITERATIONS_PER_PHASE, "maxcor": 30}
            minimize(
                scaled, np.zeros(active.sum()), jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )

    def account(self) -> Minimum:
        hessian = np.eye(len(self.x))
        hessian[np.ix_(self.moving, self.moving)] = self.objective.hessian(self.x, self.moving)
        return self._with(hessian)

    def _with(self, hessian: np.ndarray) -> Minimum:
        bend = np.abs(np.diag(hessian)) * self.scale**2
        is_flat = self.free() & (np.abs(self.gradient) * self.scale + bend < _NO_EFFECT)
        idle = ~self.objective.has_effect | is_flat
        return Minimum(self.x, self.value, self.gradient, self.free() & ~idle, hessian, idle)

    def finish(self) -> Minimum:
        for _ in range(_MAX_HESSIANS):
            here = self.account()
            if self.is_level() or not (self.is_finite and np.isfinite(here.hessian).all()):
                return here
            self.quasi_newton(here.hessian)
            # So small a step leaves the Hessian as it was, to more digits than a standard error needs.
            is_small = (np.abs(self.x - here.x) < 1e-5 * self.scale).all()
            if is_small and (self.is_level(_RESTART_GOAL) or self.value >= here.value):
                return self._with(here.hessian)
        return self.account()

    def quasi_newton(
        self, hessian: np.ndarray, goal: float = GRADIENT_GOAL, most_steps: int | None = None
    ) -> None:
        curvature = Curvature(positive_definite(hessian, self.scale, self.gradient * self.moving))
        for _ in range(most_steps or len(self.x) + 50):
            before, slope_before = self.x, self.gradient
            if self.is_level(goal) or not self._search_along(self._newton_step(curvature)):
                return
            self.report(f"objective {self.value:.4f}")
            curvature.update(self.x - before, (self.gradient - slope_before) * self.moving)

    def _newton_step(self, curvature: Curvature) -> np.ndarray:
        """Among the parameters that it would not push out through the bound they are on."""
        free = self.free()
        while free.any():
            step = curvature.newton_step(self.gradient, free)
            blocked = ((self.x <= self.lower) & (step < 0)) | ((self.x >= self.upper) & (step > 0))
            if not blocked.any():
                return step / max(1, 2 * np.abs(step / self.scale).max())
            free = free & ~blocked
        return np.zeros_like(self.x)

    def _search_along(self, step: np.ndarray) -> bool:
        """Backtracks, and tries the point at which the step first meets a bound on the way."""
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(step > 0, self.upper - self.x, self.lower - self.x) / step
        to_bound = min(room[step != 0].min(initial=1), 1)
        lengths = sorted(
            {*(0.4**tries for tries in range(25)), to_bound * (1 + 1e-12)} - {1 + 1e-12}, reverse=True
        )
        for length in lengths if step.any() else ():
            x = np.clip(self.x + length * step, self.lower, self.upper)
            value, gradient = self.objective.value_and_gradient(x)
            expected = self.gradient @ (x - self.x)
            # Close to the minimum the fall is lost in rounding, but the mean of the two slopes still tells.
            change = abs(value - self.value)
            is_lost = change <= _ROUNDING * (1 + abs(value)) or max(change, abs(expected)) < _CANCELLING
            has_fallen = (
                expected < 0 and expected + gradient @ (x - self.x) < 0
                if is_lost
                else value < self.value + _SUFFICIENT_DECREASE * min(expected, 0)
            )
            if has_fallen and np.isfinite(value) and np.isfinite(gradient).all():
                self.x, self.value, self.gradient = x, value, gradient
                return True
        return False
