"""Where a search ended, and what the curvature there says."""

from dataclasses import dataclass

import numpy as np

_SMALLEST_EIGENVALUE = 1e-10  # of the Hessian scaled to a unit diagonal


@dataclass(frozen=True)
class Minimum:
    x: np.ndarray
    value: float
    gradient: np.ndarray
    free: np.ndarray
    """Marks the parameters that have an effect and are neither held nor pressed against a bound."""
    hessian: np.ndarray
    """Among all that have an effect and are not held. The other rows and columns are those of the identity."""
    idle: np.ndarray
    """Marks those with no effect: by the model's structure, or because they have run onto a plateau."""
    rivals: tuple[np.ndarray, ...] = ()
    """Other minima that were found, from the lowest up."""

    @property
    def max_gradient(self) -> float:
        return float(np.abs(self.gradient[self.free]).max(initial=0))

    def _scaled_hessian(self) -> tuple[np.ndarray, np.ndarray]:
        hessian = self.hessian[np.ix_(self.free, self.free)]
        sizes = np.outer(*[np.sqrt(np.diag(hessian))] * 2)
        return hessian / sizes, sizes

    def undetermined(self) -> np.ndarray:
        """The places of the free parameters along which the objective does not curve upwards, the worst first."""
        places = np.flatnonzero(self.free)
        is_flat = ~(np.diag(self.hessian) > 0) | ~np.isfinite(self.hessian).all(axis=0)
        if is_flat[places].any() or not len(places):
            return places[is_flat[places]]
        eigenvalues, vectors = np.linalg.eigh(self._scaled_hessian()[0])
        loadings = np.abs(vectors[:, 0])
        count = (loadings > loadings.max() / 2).sum() if eigenvalues[0] < _SMALLEST_EIGENVALUE else 0
        return places[np.argsort(-loadings, kind="stable")[:count]]

    def covariance(self) -> np.ndarray:
        """Of the estimated vector, if none is undetermined. A parameter that is not free has no variance."""
        scaled, sizes = self._scaled_hessian()
        whole = np.zeros_like(self.hessian)
        whole[np.ix_(self.free, self.free)] = np.linalg.inv(scaled) / sizes
        return whole
