"""Whether a fit can be trusted and, if not, which parameter is at fault."""

from dataclasses import dataclass

import numpy as np

from crabdata.assessment.fitting.minimum import Minimum
from crabdata.assessment.fitting.objective import Objective
from crabdata.errors import listed

GRADIENT_LIMIT = 1e-3
"""The customary test. The optimiser aims a thousand times lower."""

_NO_GROWTH = 1e-3  # the share that leaves its size class in a year


@dataclass(frozen=True)
class Verdict:
    problems: tuple[str, ...]
    """Any one of these means that the fit has not converged."""
    warnings: tuple[str, ...]

    @property
    def converged(self) -> bool:
        return not self.problems


def judge(objective: Objective, minimum: Minimum) -> Verdict:
    names = np.array([unknown.name for unknown in objective.estimated], dtype=str)
    warnings = []
    if (at_bound := ~minimum.idle & ~minimum.free).any():
        warnings.append(f"On a bound, and held there for the standard errors: {listed(names[at_bound])}.")
    if minimum.idle.any():
        warnings.append(f"Not determined, having no effect on the fit here: {listed(names[minimum.idle])}.")
    problem = _no_growth(objective, minimum) or _problem(minimum, names)
    return Verdict((problem,) if problem else (), tuple(warnings))


def _no_growth(objective: Objective, minimum: Minimum) -> str | None:
    """Growth then has no effect, so the gradient is level and the Hessian sound, however bad the fit."""
    for (sex, year), shares in objective.growing_shares(minimum.x).items():
        if shares.max() < _NO_GROWTH:
            return (
                f"The search stopped where no {sex} crab grow (first in {year}), which is a plateau and not a "
                f"minimum. Start {sex}s.growth and {sex}s.moult where they do, or narrow their bounds."
            )
    return None


def _problem(minimum: Minimum, names: np.ndarray) -> str | None:
    gradient = np.nan_to_num(np.abs(np.where(minimum.free, minimum.gradient, 0)), nan=np.inf)
    if gradient.max(initial=0) >= GRADIENT_LIMIT:
        return (
            f"The gradient is {gradient.max():.3g} for {names[gradient.argmax()]}, above the limit of "
            f"{GRADIENT_LIMIT:g}. Try another starting value or a later phase for it, or fix it."
        )
    if len(undetermined := minimum.undetermined()):
        return (
            f"The Hessian is not positive definite: the data do not determine {listed(names[undetermined])}. "
            "Fix one of these, or give it a prior or a penalty."
        )
    return None
