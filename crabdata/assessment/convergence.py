"""Whether a fit can be trusted and, if not, which parameter is at fault."""

from dataclasses import dataclass

import numpy as np

from crabdata.assessment.objective import Objective
from crabdata.assessment.optimiser import Minimum

GRADIENT_LIMIT = 1e-3
"""The customary test. The optimiser aims a thousand times lower."""
_SMALLEST_EIGENVALUE = 1e-10  # of the Hessian scaled to a unit diagonal
_NAMES_SHOWN = 6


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
        warnings.append(f"On a bound, and held there for the standard errors: {_listed(names[at_bound])}.")
    if minimum.idle.any():
        warnings.append(f"Not determined, having no effect on the fit here: {_listed(names[minimum.idle])}.")
    problem = _problem(minimum, names[minimum.free])
    return Verdict((problem,) if problem else (), tuple(warnings))


def _problem(minimum: Minimum, names: np.ndarray) -> str | None:
    gradient = np.nan_to_num(np.abs(minimum.gradient[minimum.free]), nan=np.inf)
    if gradient.max(initial=0) >= GRADIENT_LIMIT:
        return (
            f"The gradient is {gradient.max():.3g} for {names[gradient.argmax()]}, above the limit of "
            f"{GRADIENT_LIMIT:g}. Try another starting value or a later phase for it, or fix it."
        )
    hessian = minimum.hessian[np.ix_(minimum.free, minimum.free)]
    is_flat = ~(np.diag(hessian) > 0) | ~np.isfinite(hessian).all(axis=0)
    if not is_flat.any() and len(names):
        eigenvalues, vectors = np.linalg.eigh(_unit_diagonal(hessian)[0])
        loadings = np.abs(vectors[:, 0])
        is_flat = (eigenvalues[0] < _SMALLEST_EIGENVALUE) & (loadings > loadings.max() / 2)
        names, is_flat = (
            names[np.argsort(-loadings, kind="stable")],
            is_flat[np.argsort(-loadings, kind="stable")],
        )
    if is_flat.any():
        return (
            f"The Hessian is not positive definite: the data do not determine {_listed(names[is_flat])}. "
            "Fix one of these, or give it a prior or a penalty."
        )
    return None


def _unit_diagonal(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.outer(*[np.sqrt(np.diag(hessian))] * 2)
    return hessian / sizes, sizes


def covariance(minimum: Minimum) -> np.ndarray:
    """Of the estimated vector at a converged minimum. A parameter that is not free has no variance."""
    among = np.ix_(minimum.free, minimum.free)
    scaled, sizes = _unit_diagonal(minimum.hessian[among])
    whole = np.zeros_like(minimum.hessian)
    whole[among] = np.linalg.inv(scaled) / sizes
    return whole


def _listed(names: np.ndarray) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
