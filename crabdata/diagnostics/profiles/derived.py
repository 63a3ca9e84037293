"""A fit with a derived quantity, such as the OFL, held at a value, by the method of multipliers.

The objective gains m d + w d^2 / 2, where d is the quantity's logarithm less the target's. Each round minimises
that and adds w d to the multiplier m, which takes d to zero without a weight so large as to stall the search.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, cast

import casadi as ca
import numpy as np

from crabdata.assessment.fitting.derivatives import differentiable
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.fitting.optimiser import evaluate_at, minimise
from crabdata.assessment.special import Expression
from crabdata.diagnostics.refits import Case, Refit, fitter_for
from crabdata.errors import InputError
from crabdata.management.control_rule import sloped_share
from crabdata.management.reference_points import ControlRule

DERIVED = {"mmb": "Last MMB", "ofl": "OFL", "bmsy": "B_MSY", "recent_recruits": "Recent recruits"}
RECENT_YEARS = 5
_STIFFNESS = 100
"""The weight over the quantity's own precision, and so the factor by which a round cuts d."""
_ON_TARGET_SES, _MOST_ROUNDS = 1e-4, 12
_ROUNDING = 1e-3
"""A profile of the OFL runs along the rule's corner at B_MSY, where it has no slope. Rounding the corner by this
moves F_OFL by 0.05% at most."""
_NEWTON_STEPS = 20


class LogQuantity:
    """The logarithm of a derived quantity, with its derivatives as F_MSY and F_OFL move with the estimates."""

    def __init__(self, objective: Objective, name: str) -> None:
        self._rule = rule = ControlRule(objective.history)
        sloped = sloped_share(rule.quantities["b_over_bmsy"], objective.model.ofl.alpha)
        share = (1 + sloped - ca.sqrt((1 - sloped) ** 2 + _ROUNDING**2)) / 2 if name == "ofl" else 0
        # The quantity, and the two conditions that the roots meet.
        outputs = ca.vertcat(ca.log(_expression(rule, name)), rule.fmsy_residual, share - rule.roots[1])
        weights = ca.SX.sym("weights", 3)
        self._by_roots = differentiable(outputs, rule.roots, objective.vector)
        self._weighted = differentiable(
            ca.vertcat(ca.dot(weights, outputs), outputs), ca.vertcat(objective.vector, rule.roots), weights
        )

    def _solved(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Its value, the estimates with the roots, and the weights at which moving the roots has no effect."""
        roots = self._rule.solve(x).roots
        for _ in range(_NEWTON_STEPS):
            values, slopes = self._by_roots.values(roots, x), self._by_roots.jacobian(roots, x)
            if np.abs(values[1:]).max() < 1e-13:
                break
            roots = roots - np.linalg.solve(slopes[1:], values[1:])
        return values[0], np.r_[x, roots], np.r_[1, -np.linalg.solve(slopes[1:].T, slopes[0])]

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """NaN where there are no reference points, so that a search turns back."""
        try:
            value, whole, weights = self._solved(x)
        except (InputError, ArithmeticError, np.linalg.LinAlgError):
            return math.nan, np.full(len(x), np.nan)
        return value, self._weighted.value_and_gradient(whole, weights)[1][: len(x)]

    def hessian(self, x: np.ndarray) -> np.ndarray:
        _, whole, weights = self._solved(x)
        conditions = self._weighted.jacobian(whole, weights)[2:]
        moves = np.vstack([np.eye(len(x)), -np.linalg.solve(conditions[:, -2:], conditions[:, :-2])])
        return moves.T @ self._weighted.hessian(whole, weights) @ moves


def _expression(rule: ControlRule, name: str) -> Expression:
    model, history = rule.model, rule.history
    if name == "mmb":
        return history.mature_biomass(model.last_year)
    if name == "recent_recruits":
        years = model.years[-RECENT_YEARS:]
        return sum(history.processes.recruits(sex, y) for sex in model.sexes for y in years) / len(years)
    return rule.quantities[name]


def value_in(result: Refit, name: str) -> float:
    if name == "recent_recruits":
        return float(np.mean([recruits for *_, recruits in result.by_year[-RECENT_YEARS:]]))
    return getattr(result, name)


@dataclass(frozen=True)
class _Pulled:
    """The Objective, pulled towards a target."""

    objective: Objective
    quantity: LogQuantity
    log_target: float
    multiplier: float
    weight: float

    def __getattr__(self, name: str) -> Any:
        return getattr(self.objective, name)

    def miss(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.quantity.value_and_gradient(x)
        return value - self.log_target, gradient

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), (miss, slope) = self.objective.value_and_gradient(x), self.miss(x)
        value += self.multiplier * miss + self.weight * miss**2 / 2
        return value, gradient + (self.multiplier + self.weight * miss) * slope

    def hessian(self, x: np.ndarray, among: np.ndarray) -> np.ndarray:
        miss, slope = self.miss(x)
        pull = (self.multiplier + self.weight * miss) * self.quantity.hessian(x)
        return (
            self.objective.hessian(x, among) + (pull + self.weight * np.outer(slope, slope))[among][:, among]
        )


@lru_cache(maxsize=1)
def _quantity_for(case: Case, name: str) -> LogQuantity:
    return LogQuantity(fitter_for(case).objective, name)


def refit_holding(case: Case, name: str, target: float, start: Sequence[float], log_se: float) -> Refit:
    """From the base fit's estimates, at which `log_se` is the standard error of the quantity's logarithm."""
    fitter, x = fitter_for(case), np.array(start)
    objective, weight = fitter.objective, _STIFFNESS / log_se**2
    pulled = _Pulled(objective, _quantity_for(case, name), math.log(target), 0, weight)
    miss, slope = pulled.miss(x)
    hessian = objective.hessian(x, np.ones(len(x), dtype=bool)) + weight * np.outer(slope, slope)
    minimum = replace(evaluate_at(objective, x), hessian=hessian)
    pulled = replace(pulled, multiplier=miss / log_se**2)  # Exact if the profile is quadratic.
    for _ in range(_MOST_ROUNDS):
        minimum = minimise(cast(Objective, pulled), minimum.x, near=minimum)
        miss, _ = pulled.miss(minimum.x)
        if not abs(miss) > _ON_TARGET_SES * log_se:
            break
        pulled = replace(pulled, multiplier=pulled.multiplier + weight * miss)
    result = fitter.result(minimum)
    if result.converged and not math.isclose(value_in(result, name), target, rel_tol=_ROUNDING):
        is_closed = name == "ofl" and not result.fofl
        problem = (
            "The stock is then so low that the rule closes the fishery, and the OFL drops to the bycatch alone."
            if is_closed
            else f"No estimates within their bounds were found that give so {'low' if miss > 0 else 'high'} a value."
        )
        return result.model_copy(update={"converged": False, "problem": problem})
    return result
