"""The curvature of a penalised likelihood, factorised block by block.

It is an arrowhead: copies of one block (strings, or the yearly copies of a spatial field) and a dense border of
everything else. Each copy is independent of the rest, or is chained to the next, which makes the shaft banded.
Solving through the border's Schur complement makes the cost linear in the number of copies.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crabdata.stats.matrix import Array


@dataclass(frozen=True, eq=False)
class Chain:
    """The precision of copies that each depend on the one before, as autoregressive yearly fields do.

    A copy is one or more runs of equal length, and run k has the precision kron(between[k], within[k]).
    """

    between: Array
    """By run, copy and copy. It is tridiagonal."""
    within: Array
    """By run, effect and effect."""

    def by_run(self, effects: Array) -> Array:
        """From a row for each copy, to an array by run, copy and effect."""
        return effects.reshape(len(effects), len(self.within), -1).swapaxes(0, 1)

    def pull(self, effects: Array) -> Array:
        return (self.between @ self.by_run(effects) @ self.within).swapaxes(0, 1)

    def band(self, offset: int) -> Array:
        """The blocks on the diagonal (0), or just below it (1)."""
        factors, (runs, size, _) = self.between.diagonal(offset, 1, 2), self.within.shape
        blocks = np.zeros((factors.shape[1], runs, size, runs, size))
        for run in range(runs):
            blocks[:, run, :, run] = factors[run, :, None, None] * self.within[run]
        return blocks.reshape(-1, runs * size, runs * size)

    @property
    def log_determinant(self) -> float:
        of_copies, of_effects = (np.linalg.slogdet(each)[1].sum() for each in (self.between, self.within))
        return float(self.within.shape[1] * of_copies + self.between.shape[1] * of_effects)

    def covariance_slopes(self, curvature: "Curvature") -> tuple[Array, Array]:
        """The derivatives of trace(Q H^-1) in `between` and in `within`."""
        runs, size, _ = self.within.shape
        own, with_next = (
            np.einsum("tkikj->ktij", each.reshape(-1, runs, size, runs, size))
            for each in (curvature.block_covariances, curvature.link_covariances)
        )
        in_between, copies = np.zeros_like(self.between), np.arange(own.shape[1])
        in_between[:, copies, copies] = np.einsum("ktij,kij->kt", own, self.within)
        in_between[:, copies[1:], copies[:-1]] = 2 * np.einsum("ktij,kij->kt", with_next, self.within)
        in_within = np.einsum("kt,ktij->kij", self.between.diagonal(0, 1, 2), own)
        return in_between, in_within + 2 * np.einsum(
            "kt,ktij->kij", self.between.diagonal(1, 1, 2), with_next
        )


class Curvature:
    """H = [[border, cross'], [cross, B]]. B has `blocks` on its diagonal, and any `links` just below it.

    Raises LinAlgError unless H is positive definite.
    """

    def __init__(self, border: Array, cross: Array, blocks: Array, links: Array | None = None) -> None:
        self.pivot_inverses, self.carries, of_blocks = _factorised(blocks, links)
        self.regression = self._solve_blocks(cross)
        self.schur = border - cross.T @ self.regression
        self.log_determinant = of_blocks + 2 * np.log(np.linalg.cholesky(self.schur).diagonal()).sum()

    def _solve_blocks(self, right: Array) -> Array:
        """B^-1 times a matrix."""
        by_copy = right.reshape(*self.pivot_inverses.shape[:2], right.shape[1])
        if self.carries:
            by_copy = by_copy.copy()
        for copy, carry in enumerate(self.carries):
            by_copy[copy + 1] -= carry @ by_copy[copy]
        solved = self.pivot_inverses @ by_copy
        for copy, carry in reversed(list(enumerate(self.carries))):
            solved[copy] -= carry.T @ solved[copy + 1]
        return solved.reshape(right.shape)

    def solve(self, right: Array) -> Array:
        """H^-1 times a vector or a matrix."""
        matrix = right if right.ndim == 2 else right[:, None]
        top, rest = np.split(matrix, [len(self.schur)])
        top = np.linalg.solve(self.schur, top - self.regression.T @ rest)
        return np.vstack([top, self._solve_blocks(rest) - self.regression @ top]).reshape(right.shape)

    @cached_property
    def border_covariance(self) -> Array:
        return np.linalg.inv(self.schur)

    @cached_property
    def cross_covariance(self) -> Array:
        return -self.regression @ self.border_covariance

    @cached_property
    def _band_of_inverse(self) -> tuple[Array, Array]:
        """The blocks of B^-1 on its diagonal and just below, by Takahashi's recursion."""
        own = self.pivot_inverses.copy() if self.carries else self.pivot_inverses
        below = np.empty((len(self.carries), *own.shape[1:]))
        for copy, carry in reversed(list(enumerate(self.carries))):
            below[copy] = -own[copy + 1] @ carry
            own[copy] -= carry.T @ below[copy]
        return own, below

    def _by_copy(self, matrix: Array) -> Array:
        return matrix.reshape(*self.pivot_inverses.shape[:2], len(self.schur))

    @cached_property
    def block_covariances(self) -> Array:
        through_border = self._by_copy(self.cross_covariance) @ self._by_copy(self.regression).mT
        return self._band_of_inverse[0] - through_border

    @property
    def link_covariances(self) -> Array:
        """Of each chained copy with the one before it."""
        through_border = self._by_copy(self.cross_covariance)[1:] @ self._by_copy(self.regression)[:-1].mT
        return self._band_of_inverse[1] - through_border


def _factorised(blocks: Array, links: Array | None) -> tuple[Array, list[Array], float]:
    """B = L D L', as the inverses of D's blocks and the blocks below L's diagonal, with log|B|."""
    if blocks.shape[1] == 1 and links is None:
        return 1 / blocks, [], float(np.log(blocks).sum())
    inverses, carries, log_determinant = np.empty_like(blocks), list[Array](), 0.0
    for copy, pivot in enumerate(blocks):
        if links is not None and copy:
            carries.append(links[copy - 1] @ inverses[copy - 1])
            pivot = pivot - carries[-1] @ links[copy - 1].T
        # Not SciPy's quicker dpotri: its threads and NumPy's get in each other's way when calls alternate.
        log_determinant += 2 * np.log(np.linalg.cholesky(pivot).diagonal()).sum()
        inverses[copy] = np.linalg.inv(pivot)
    return inverses, carries, log_determinant
