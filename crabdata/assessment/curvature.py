"""A running estimate of the Hessian, for the steps between exact ones."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dgemm


def positive_definite(hessian: np.ndarray, scale: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Turns negative curvature over, and adds enough to keep a flat direction's step within its scale."""
    damped = hessian + np.diag(np.abs(gradient) / scale + 1e-12 / scale**2)
    size = np.sqrt(np.abs(np.diag(damped)) + 1e-300)
    eigenvalues, vectors = np.linalg.eigh(damped / np.outer(size, size))
    return (vectors * np.maximum(np.abs(eigenvalues), 1e-10)) @ vectors.T * np.outer(size, size)


class Curvature:
    """Its inverse among the free parameters is updated with it, since solving afresh costs as much as a gradient."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = np.array(matrix, order="F")
        self._free, self._inverse = np.zeros(len(matrix), dtype=bool), np.zeros((0, 0))

    def newton_step(self, gradient: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Zero if rounding has spoilt the estimate."""
        step = np.zeros_like(gradient)
        if not np.array_equal(free, self._free):
            try:
                factor = cho_factor(self._matrix[np.ix_(free, free)], check_finite=False)
            except np.linalg.LinAlgError:
                return step
            self._free, self._inverse = free, cho_solve(factor, np.eye(free.sum()), check_finite=False)
        step[free] = -self._inverse @ gradient[free]
        return step

    def update(self, step: np.ndarray, slope_change: np.ndarray) -> None:
        """BFGS, after a move along the last Newton step. Powell's damping keeps it positive definite."""
        expected_change = self._matrix @ step
        expected, found = step @ expected_change, step @ slope_change
        if expected <= 0:
            return
        if found < 0.2 * expected:
            trust = 0.8 * expected / (expected - found)
            slope_change, found = trust * slope_change + (1 - trust) * expected_change, 0.2 * expected
        changes = [slope_change, expected_change]
        self._matrix = _plus_outer(self._matrix, changes, [slope_change / found, -expected_change / expected])
        s, y = step[self._free] / found, slope_change[self._free]
        inverse_y = self._inverse @ y
        shift = (found + y @ inverse_y) / 2 * s - inverse_y
        self._inverse = _plus_outer(self._inverse, [s, shift], [shift, s])


def _plus_outer(matrix: np.ndarray, left: list[np.ndarray], right: list[np.ndarray]) -> np.ndarray:
    """Adds the outer product of each pair of vectors, in place."""
    return dgemm(1, np.transpose(left), right, beta=1, c=matrix, overwrite_c=True)
