"""A running estimate of the Hessian, for the steps between exact ones."""

import numpy as np
from scipy.linalg.blas import dsymv, dsyr, dsyr2
from scipy.linalg.lapack import dpotrf, dpotri

_SMALLEST_EIGENVALUE = 1e-10  # of the matrix scaled to a unit diagonal


def positive_definite(hessian: np.ndarray, scale: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Turns negative curvature over, and adds enough to keep a flat direction's step within its scale."""
    damped = hessian + np.diag(np.abs(gradient) / scale + 1e-12 / scale**2)
    sizes = np.outer(*[np.sqrt(np.abs(np.diag(damped)) + 1e-300)] * 2)
    _, has_failed = dpotrf(damped / sizes - _SMALLEST_EIGENVALUE * np.eye(len(damped)))
    if not has_failed:
        return damped
    eigenvalues, vectors = np.linalg.eigh(damped / sizes)
    return (vectors * np.maximum(np.abs(eigenvalues), _SMALLEST_EIGENVALUE)) @ vectors.T * sizes


class Curvature:
    """Its inverse among the free parameters is updated with it, since solving afresh costs as much as a gradient.

    Both are held as upper triangles, for BLAS: dsymv gives c A u, dsyr adds c u u', and dsyr2 c (u v' + v u').
    """

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = np.array(matrix, order="F")
        self._free, self._inverse = np.zeros(len(matrix), dtype=bool), np.zeros((0, 0))

    def newton_step(self, gradient: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Zero if rounding has spoilt the estimate."""
        step = np.zeros_like(gradient)
        if not np.array_equal(free, self._free):
            factor, has_failed = dpotrf(self._matrix[free][:, free])
            if has_failed:
                return step
            self._free, self._inverse = free, dpotri(factor)[0]
        step[free] = dsymv(-1, self._inverse, gradient[free])
        return step

    def update(self, step: np.ndarray, slope_change: np.ndarray) -> None:
        """BFGS, after a move along the last Newton step. Powell's damping keeps it positive definite."""
        expected_change = dsymv(1, self._matrix, step)
        expected, found = step @ expected_change, step @ slope_change
        if expected <= 0:
            return
        if found < 0.2 * expected:
            trust = 0.8 * expected / (expected - found)
            slope_change, found = trust * slope_change + (1 - trust) * expected_change, 0.2 * expected
        self._matrix = dsyr(1 / found, slope_change, a=self._matrix, overwrite_a=True)
        self._matrix = dsyr(-1 / expected, expected_change, a=self._matrix, overwrite_a=True)
        s, y = step[self._free] / found, slope_change[self._free]
        inverse_y = dsymv(1, self._inverse, y)
        shift = (found + y @ inverse_y) / 2 * s - inverse_y
        self._inverse = dsyr2(1, s, shift, a=self._inverse, overwrite_a=True)
