"""Spline bases: R's ns() and poly(), and mgcv's thin-plate and cubic regression splines of one variable."""

from dataclasses import dataclass

import numpy as np

from crabdata.stats.matrix import Array

# As in mgcv. It draws this many at random from more distinct values; we take them evenly by rank.
MAX_THIN_PLATE_KNOTS = 2000


def _b_splines(knots: Array, x: Array, degree: int = 3, derivative: int = 0) -> Array:
    """The Cox-de Boor recursion. Importing SciPy's takes longer than a whole fit."""
    if degree == 0:
        last = np.searchsorted(knots, knots[-1]) - 1
        interval = np.minimum(np.searchsorted(knots, x, side="right") - 1, last)
        return (interval[:, None] == np.arange(len(knots) - 1)).astype(float)
    width = knots[degree:] - knots[:-degree]
    lower = _b_splines(knots, x, degree - 1, max(derivative - 1, 0)) / np.where(width > 0, width, np.inf)
    if derivative:
        return degree * (lower[:, :-1] - lower[:, 1:])
    rising, falling = x[:, None] - knots[: -degree - 1], knots[degree + 1 :] - x[:, None]
    return rising * lower[:, :-1] + falling * lower[:, 1:]


@dataclass(frozen=True)
class NaturalSpline:
    """The basis of R's `splines::ns`, column for column: cubic inside the boundary and linear beyond."""

    interior: tuple[float, ...]
    boundary: tuple[float, float]

    @classmethod
    def at_quantiles(cls, x: Array, df: int, boundary: tuple[float, ...] = ()) -> "NaturalSpline":
        """Tied knots stay tied, as in R, but one that falls on the boundary adds nothing and is dropped."""
        low, high = boundary or (float(x.min()), float(x.max()))
        inside = x[(x >= low) & (x <= high)]
        knots = np.quantile(inside, np.arange(1, df) / df).tolist() if len(inside) else []
        return cls(tuple(knot for knot in knots if low < knot < high), (low, high))

    def __call__(self, x: Array) -> Array:
        knots = np.sort([*self.boundary * 4, *self.interior])
        values, rows = np.unique(x, return_inverse=True)
        clipped = np.clip(values, *self.boundary)
        basis = _b_splines(knots, clipped)
        beyond = values != clipped
        basis[beyond] += (values - clipped)[beyond, None] * _b_splines(knots, clipped[beyond], derivative=1)
        curvature = _b_splines(knots, np.array(self.boundary), derivative=2)
        straight_ends = np.linalg.qr(curvature[:, 1:].T, mode="complete").Q[:, 2:]
        return (basis[:, 1:] @ straight_ends)[rows]


class Polynomial:
    """The columns of R's poly(): orthonormal over the fitted values, or else `raw` powers."""

    def __init__(self, x: Array, degree: int, raw: bool) -> None:
        self.degree, self.rotation = degree, np.eye(degree + 1)
        self.centre, self.unit = (0.0, 1.0) if raw else (float(x.mean()), float(x.std()))
        if not raw:
            triangle = np.linalg.qr(self._powers(x), mode="r")
            self.rotation = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])

    def _powers(self, x: Array) -> Array:
        return np.vander((x - self.centre) / self.unit, self.degree + 1, increasing=True)

    def __call__(self, x: Array) -> Array:
        return self._powers(x) @ self.rotation[:, 1:]


class PenalisedSpline:
    """mgcv's s(x, k, bs), as k - 1 centred columns: a straight line, then curves whose penalty is b'b.

    Both bases are f(x) = a + bx + sum(d_j |x - x_j|^3), penalised by the integral of f''^2. "cr" has k knots.
    "tp" has one at every distinct x and keeps the k leading eigenvectors (Wood 2003).
    """

    def __init__(self, x: Array, k: int, basis: str) -> None:
        self.low, self.high = float(x.min()), float(x.max())
        values = self._scaled(np.unique(x))
        if basis == "cr":
            self.knots, directions = np.quantile(values, np.linspace(0, 1, k)), np.eye(k)
        else:
            ranks = np.linspace(0, len(values) - 1, min(len(values), MAX_THIN_PLATE_KNOTS))
            self.knots = values[ranks.round().astype(int)]
            directions = leading_eigenvectors(self._radial(self.knots), k)
        line = np.column_stack([np.ones_like(self.knots), self.knots])
        self._eigenvectors = directions if basis == "tp" else None
        self.curves = unit_curves(self._radial(self.knots), directions, line)
        self.centre = np.zeros(1 + self.curves.shape[1])
        self.centre = self(x).mean(axis=0)
        self.penalties = np.r_[0.0, np.ones(self.curves.shape[1])][None]

    def to_mgcv(self, x: Array) -> Array:
        """The matrix that turns these columns into mgcv's, up to their scale, for the fitted values `x`."""
        values, counts = np.unique(x, return_counts=True)
        ours, share = self(values), counts / counts.sum()
        if self._eigenvectors is None:  # Each column is 1 at one knot and 0 at the others.
            at_knots = self(self.low + self.knots * (self.high - self.low))
            with_one = [np.column_stack([np.ones(len(each)), each]) for each in (ours, at_knots)]
            theirs = with_one[0] @ np.linalg.pinv(with_one[1])
        else:
            sizes = np.sum(self._radial(self.knots) @ self._eigenvectors * self._eigenvectors, axis=0)
            rising = self._eigenvectors[:, np.argsort(sizes)]
            line = np.column_stack([np.ones_like(self.knots), self.knots])
            directions = rising @ np.linalg.qr(rising.T @ line, mode="complete").Q[:, :1:-1]
            curves = (ours + self.centre)[:, 1:] @ np.linalg.lstsq(self.curves, directions)[0]
            theirs = np.column_stack([curves, np.ones(len(values)), ours[:, 0]])
            theirs /= np.sqrt(share @ theirs**2)
        centred = theirs @ np.linalg.qr((share @ theirs)[:, None], mode="complete").Q[:, 1:]
        return np.linalg.lstsq(ours, centred)[0][:, : ours.shape[1]]

    def _scaled(self, x: Array) -> Array:
        return (x - self.low) / (self.high - self.low)

    def _radial(self, x: Array) -> Array:
        distance = np.abs(x[:, None] - self.knots)
        return distance * distance * distance / 12

    def __call__(self, x: Array) -> Array:
        values, rows = np.unique(self._scaled(x), return_inverse=True)
        chunks = np.array_split(values, 1 + len(values) // 1000)
        curves = np.vstack([self._radial(chunk) @ self.curves for chunk in chunks])
        return (np.column_stack([values, curves]) - self.centre)[rows]


def unit_curves(radial: Array, directions: Array, straight: Array) -> Array:
    """Combinations of `directions` over the knots that are free of `straight`, each with a wiggliness of 1."""
    directions = directions @ np.linalg.qr(directions.T @ straight, mode="complete").Q[:, straight.shape[1] :]
    wiggliness, rotation = np.linalg.eigh(directions.T @ radial @ directions)
    curved = wiggliness > 1e-14 * wiggliness[-1]
    return directions @ rotation[:, curved] / np.sqrt(wiggliness[curved])


def leading_eigenvectors(matrix: Array, k: int) -> Array:
    if len(matrix) <= 500:
        values, vectors = np.linalg.eigh(matrix)
        return vectors[:, np.argsort(-np.abs(values))[:k]]
    from scipy.sparse.linalg import eigsh

    return eigsh(matrix, k, v0=np.linspace(1, 2, len(matrix)))[1]
