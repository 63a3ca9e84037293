"""The posterior as the sampler sees it: on a scale with no bounds, and turned and stretched until it is round."""

import hashlib
from dataclasses import dataclass, replace
from typing import Self

import casadi as ca
import numpy as np
from scipy.optimize import minimize

from crabdata.assessment.fit import Fit
from crabdata.assessment.fitting.derivatives import ByCasadi, Swept, differentiable
from crabdata.diagnostics.posterior.scale import Scale, inverse_root
from crabdata.diagnostics.refits import Case

_DRAWS_WORTH = (
    20  # The weight of the present shape against that of the draws, which may be fewer than the parameters.
)


@dataclass(frozen=True, eq=False, repr=False)
class Density:
    """The chains move in z, and the free coordinates are u = centre + root z."""

    nll: Swept | ByCasadi
    """Of u, with the Jacobian."""
    centre: np.ndarray
    root: np.ndarray
    about: str
    """Tells one `nll` from another."""

    def __repr__(self) -> str:
        digest = hashlib.sha256(self.about.encode() + self.centre.tobytes() + self.root.tobytes())
        return f"Density({digest.hexdigest()})"

    def free(self, z: np.ndarray) -> np.ndarray:
        """Of one point, or of one in each row."""
        return self.centre + z @ self.root.T

    def whitened(self, u: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.root, (u - self.centre).T).T

    def log_and_gradient(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """Where the model gives no number there is no probability, and the sampler counts a divergence."""
        value, gradient = self.nll.value_and_gradient(self.free(z))
        if not np.isfinite(value + gradient.sum()):
            return -np.inf, np.zeros_like(z)
        return -value, -(gradient @ self.root)

    def at_its_mode(self) -> Self:
        """Centred there, and whitened by the curvature there."""
        start = self.log_and_gradient(np.zeros_like(self.centre))[0]

        def nll(z: np.ndarray) -> tuple[float, np.ndarray]:
            log_density, gradient = self.log_and_gradient(z)
            return min(start - log_density, 1e6), -gradient

        options = {"maxiter": 100, "gtol": 0.01}
        centre = self.free(minimize(nll, 0 * self.centre, jac=True, method="L-BFGS-B", options=options).x)
        hessian = self.nll.hessian(centre)
        return replace(
            self, centre=centre, root=inverse_root(hessian) if np.isfinite(hessian).all() else self.root
        )

    def reshaped_by(self, u: np.ndarray) -> Self:
        """Whitened by these draws, which have seen more of the posterior than its mode.

        In a normal distribution, the covariance of the draws and the inverse of that of their gradients are the
        same. Their geometric mean needs far fewer draws than either, since their errors cancel.
        """
        z = self.whitened(u)
        gradients = np.array([self.log_and_gradient(each)[1] for each in z])
        of_draws, of_gradients = _covariance(z), _covariance(gradients)
        half, inverse_half = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
        between = inverse_half @ _power(half @ of_draws @ half, 0.5) @ inverse_half
        return replace(self, centre=u.mean(axis=0), root=self.root @ _power(between, 0.5))


def _covariance(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=0)
    return (centred.T @ centred + _DRAWS_WORTH * np.eye(rows.shape[1])) / (len(rows) + _DRAWS_WORTH)


def _power(symmetric: np.ndarray, exponent: float) -> np.ndarray:
    eigenvalues, vectors = np.linalg.eigh(symmetric)
    return (vectors * np.maximum(eigenvalues, 1e-12) ** exponent) @ vectors.T


def density_of(fit: Fit, scale: Scale) -> Density:
    """The Jacobian moves the mode, so that is found again."""
    objective = fit.objective
    nll = differentiable(
        ca.substitute(objective.total, objective.vector, scale.estimated) - scale.log_jacobian, scale.free
    )
    start = scale.free_at(fit.minimum.x)
    about = f"{Case.of(fit)!r} {fit.minimum.x.tolist()} {scale.moves.tolist()}"
    return Density(nll, start, inverse_root(nll.hessian(start)), about).at_its_mode().at_its_mode()
