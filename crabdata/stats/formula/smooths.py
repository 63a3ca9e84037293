"""The bases of mgcv's smooths, each turned so that its penalties are diagonal.

The wiggliness under penalty j is then sum(penalties[j] * b^2). The columns that no penalty touches come first.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Protocol

import numpy as np

from crabdata.errors import InputError
from crabdata.stats.formula.splines import (
    MAX_THIN_PLATE_KNOTS,
    PenalisedSpline,
    leading_eigenvectors,
    unit_curves,
)
from crabdata.stats.formula.syntax import Term
from crabdata.stats.matrix import Array


class _Basis(Protocol):
    penalties: Array

    def __call__(self, x: Array) -> Array: ...

    def to_mgcv(self, x: Array) -> Array:
        """The matrix that turns these columns into mgcv's, up to their scale, for the fitted values `x`."""


class Surface:
    """s(x, y): a plane, and the leading eigenvectors of a thin-plate spline with a knot at every place."""

    def __init__(self, x: Array, k: int) -> None:
        self.middle, self.spread = x.mean(axis=0), x.std(axis=0)
        places = _distinct(x - self.middle)[0]
        ranks = np.linspace(0, len(places) - 1, min(len(places), MAX_THIN_PLATE_KNOTS))
        self.knots = places[ranks.round().astype(int)]
        radial, plane = self._radial(self.knots), np.column_stack([np.ones(len(self.knots)), self.knots])
        self.curves = unit_curves(radial, leading_eigenvectors(radial, k), plane)
        self.penalties = np.r_[0.0, 0.0, np.ones(self.curves.shape[1])][None]
        values = self._uncentred(x)
        self.centre = values.mean(axis=0)
        self._fitted = x, values - self.centre

    def _radial(self, x: Array) -> Array:
        """r^2 log r^2."""
        squares = (x[:, :1] - self.knots[:, 0]) ** 2 + (x[:, 1:] - self.knots[:, 1]) ** 2 + 1e-300
        return squares * np.log(squares)

    def _uncentred(self, x: Array) -> Array:
        places, rows = _distinct(x - self.middle)
        chunks = np.array_split(places, 1 + len(places) // 16)  # Small enough to stay in the cache.
        curves = np.vstack([self._radial(chunk) @ self.curves for chunk in chunks])
        return np.hstack([places / self.spread, curves])[rows]

    def __call__(self, x: Array) -> Array:
        """Most of a fit's time goes here, so the fitted rows' values are kept."""
        return self._fitted[1] if np.array_equal(x, self._fitted[0]) else self._uncentred(x) - self.centre

    def to_mgcv(self, x: Array) -> Array:
        return np.eye(self.penalties.shape[1])


def _distinct(x: Array) -> tuple[Array, Array]:
    """The distinct pairs, and which of them each row is."""
    pairs, rows = np.unique(x[:, 0] + 1j * x[:, 1], return_inverse=True)
    return np.column_stack([pairs.real, pairs.imag]), rows


class _Cardinal:
    """A cubic or thin-plate spline whose coefficients are its values at the knots."""

    n_straight = 2

    def __init__(self, x: Array, k: int, basis: str) -> None:
        self.spline = PenalisedSpline(x, k, basis)
        places = self.spline.knots if basis == "cr" else np.linspace(0, 1, k)
        self.from_values = np.linalg.pinv(self._with_constant(x.min() + places * np.ptp(x)))
        self.penalty = self.from_values[2:].T @ self.from_values[2:]

    def _with_constant(self, x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), self.spline(x)])

    def __call__(self, x: Array) -> Array:
        return self._with_constant(x) @ self.from_values


class _Cycle:
    """The same for a cubic spline whose two ends join smoothly."""

    n_straight = 1

    def __init__(self, x: Array, k: int, ends: Sequence[float]) -> None:
        self.knots = np.quantile(np.unique([*x, *ends]), np.linspace(0, 1, k))
        self.steps, own = np.diff(self.knots), np.eye(k - 1)
        rises = np.roll(own, 1, axis=1) - own
        kinks = -rises.T / self.steps @ rises
        overlaps = np.abs(rises).T * self.steps @ np.abs(rises) + np.diag(self.steps + np.roll(self.steps, 1))
        self.curvatures = np.linalg.solve(overlaps / 6, kinks)
        self.penalty = kinks @ self.curvatures

    def __call__(self, x: Array) -> Array:
        x, n = self.knots[0] + (x - self.knots[0]) % np.ptp(self.knots), len(self.steps)
        left = np.minimum(np.searchsorted(self.knots, x, side="right") - 1, n - 1)
        step = self.steps[left, None]
        along = (x - self.knots[left])[:, None] / step
        ends = ((left, 1 - along), ((left + 1) % n, along))
        return np.add(*(w * np.eye(n)[at] + step**2 / 6 * (w**3 - w) * self.curvatures[at] for at, w in ends))


class Tensor:
    """te(): every product of the margins' columns, with a penalty along each. ti() has centred margins.

    In the eigenvectors of the margins' penalties, all the penalties are diagonal at once.
    """

    def __init__(self, x: Array, margins: Sequence[_Cardinal | _Cycle], interaction_only: bool) -> None:
        self.margins, self.has_constant = margins, not interaction_only
        self.rotations, wiggliness = [], []
        for margin, column in zip(margins, _as_matrix(x).T, strict=True):
            size, n_straight = len(margin.penalty), margin.n_straight - interaction_only
            first = margin(column).mean(axis=0) if interaction_only else np.ones(size)
            constant, others = np.hsplit(np.linalg.qr(first[:, None], mode="complete").Q, [1])
            values, vectors = np.linalg.eigh(others.T @ margin.penalty @ others)
            values = np.r_[[0.0] * self.has_constant, values / values[-1]]
            values[:n_straight] = 0
            self.rotations.append(np.hstack([constant] * self.has_constant + [others @ vectors]))
            wiggliness.append(values)
        penalties = np.reshape(np.meshgrid(*wiggliness, indexing="ij"), (len(margins), -1))
        self.order = np.argsort(penalties.any(axis=0), kind="stable")
        self.penalties = penalties[:, self.order[self.has_constant :]]
        self.means = self._products(x).mean(axis=0) * self.has_constant

    def _products(self, x: Array) -> Array:
        parts = zip(self.margins, _as_matrix(x).T, self.rotations, strict=True)
        columns = (margin(column) @ rotation for margin, column, rotation in parts)
        return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), columns)[:, self.order]

    def __call__(self, x: Array) -> Array:
        return (self._products(x) - self.means)[:, self.has_constant :]

    def to_mgcv(self, x: Array) -> Array:
        if not self.has_constant:
            return np.eye(len(self.order))
        from_ours = reduce(np.kron, self.rotations)[:, self.order].T
        centred = np.linalg.qr((self.means @ from_ours)[:, None], mode="complete").Q[:, 1:]
        return (from_ours @ centred)[1:]


def _as_matrix(x: Array) -> Array:
    return x if x.ndim == 2 else x[:, None]


class SmoothBasis:
    """A basis as a model uses it. With `shrink`, mgcv's select, its straight part has a penalty too.

    It `keeps_constant` if it is multiplied by a number, for the intercept then cannot stand in.
    """

    def __init__(self, basis: _Basis, x: Array, shrink: bool, keeps_constant: bool) -> None:
        self.basis, self.keeps_constant = basis, keeps_constant
        penalties = np.pad(basis.penalties, ((0, 0), (int(keeps_constant), 0)))
        is_free = ~penalties.any(axis=0)
        self.rotation: Array | None = None
        if shrink and is_free.any():
            # mgcv penalises what is at right angles to the curves in its own coefficients.
            to_mgcv = self.to_mgcv(x)
            from_ours = np.linalg.pinv(to_mgcv)
            straight = np.linalg.qr(from_ours[:, is_free]).Q
            from_ours -= straight @ (straight.T @ from_ours)
            from_ours[:, is_free] = straight
            self.rotation, penalties = to_mgcv @ from_ours, np.vstack([penalties, is_free])
        self.n_free = int(np.sum(~penalties.any(axis=0)))
        self.penalties = penalties[:, self.n_free :]
        """By penalty and penalised column."""
        squares = np.mean(self(x)[:, self.n_free :] ** 2, axis=0)
        self.unit_sds = np.array(
            [np.sum(squares[each > 0] / each[each > 0]) ** -0.5 for each in self.penalties]
        )
        """For each penalty alone, the SD of the coefficients at which a typical curve has SD 1."""

    def __call__(self, x: Array) -> Array:
        values = np.column_stack([np.ones(len(x)), self.basis(x)]) if self.keeps_constant else self.basis(x)
        return values if self.rotation is None else values @ self.rotation

    def to_mgcv(self, x: Array) -> Array:
        matrix = np.pad(self.basis.to_mgcv(x), (int(self.keeps_constant), 0))
        matrix[0, 0] += self.keeps_constant
        return matrix if self.rotation is None else np.linalg.solve(self.rotation, matrix)


def smooth_basis(term: Term, x: Array, shrink: bool, keeps_constant: bool) -> SmoothBasis:
    smoother = term.smoother
    assert smoother is not None
    is_surface = smoother.function == "s" and x.ndim == 2
    _require_values(term, x, is_surface)
    basis: _Basis
    if is_surface:
        basis = Surface(x, smoother.sizes[0])
    elif smoother.function == "s" and smoother.bases != ("cc",):
        basis = PenalisedSpline(x, smoother.sizes[0], smoother.bases[0])
    else:
        margins = [
            _Cycle(column, k, smoother.ends) if kind == "cc" else _Cardinal(column, k, kind)
            for column, k, kind in zip(_as_matrix(x).T, smoother.sizes, smoother.bases, strict=True)
        ]
        basis = Tensor(x, margins, smoother.function == "ti")
    return SmoothBasis(basis, x, shrink, keeps_constant and smoother.function != "ti")


def _require_values(term: Term, x: Array, is_surface: bool) -> None:
    assert term.smoother is not None
    sizes, ends = term.smoother.sizes, term.smoother.ends
    needs = zip(term.variables, _as_matrix(x).T, (2, 2) if is_surface else sizes, strict=True)
    counts = [(variable.column, len(np.unique(column)), k) for variable, column, k in needs]
    if is_surface:
        counts.append(("the pair", len(_distinct(x)[0]), sizes[0] + 1))
    for name, distinct, k in counts:
        if distinct < k:
            remedy = "Lower k, or remove the term." if distinct > 2 else "Remove the term."
            raise InputError(f"{term.label}: {name} has too few values ({distinct}). {remedy}")
    if is_surface and abs(np.corrcoef(x.T)[0, 1]) > 1 - 1e-10:
        raise InputError(f"{term.label}: the two variables lie on one line. Smooth one of them.")
    if ends and not ends[0] <= x.min() <= x.max() <= ends[1]:
        raise InputError(
            f"{term.label}: the values run from {x.min():g} to {x.max():g}, beyond the cycle's knots."
        )
