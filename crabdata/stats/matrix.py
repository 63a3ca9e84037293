"""A design matrix held term by term, so that a factor costs one integer a row whatever its levels.

A model search spends its time on X'WX. Between two factors that is a weighted cross-tabulation: one pass
over the rows, where a general sparse product is about ten times slower.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]

# A column is aliased if those before it explain all but this share of its sum of squares.
ALIAS_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Indicators:
    """The 0/1 columns of a factor: row i has its 1 in column `codes[i]`."""

    codes: Array
    n_levels: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.codes), self.n_levels

    def __matmul__(self, coefficients: Array) -> Array:
        return coefficients.take(self.codes, axis=0)

    @cached_property
    def _row_starts(self) -> Array:
        return np.arange(len(self.codes) + 1)

    def times(self, weight: Array) -> Any:
        """diag(weight) X, sparse."""
        return sparse.csr_array((weight, self.codes, self._row_starts), shape=self.shape)


Block: TypeAlias = Any
"""The columns of one term: Indicators, a NumPy matrix, or a SciPy sparse array."""


def as_sparse(block: Block) -> Any:
    return block.times(np.ones(block.shape[0])) if isinstance(block, Indicators) else sparse.csr_array(block)


def column_sums(block: Block, weight: Array) -> Array:
    """X'w."""
    if isinstance(block, Indicators):
        return np.bincount(block.codes, weight, block.n_levels)
    return block.T @ weight


def cross_product(a: Block, weight: Array, b: Block) -> Array:
    """A' diag(weight) B, dense."""
    if isinstance(b, Indicators):
        if a is b:
            return np.diag(column_sums(b, weight))
        if not isinstance(a, Indicators):
            return cross_product(b, weight, a).T
        cells = np.bincount(a.codes * b.n_levels + b.codes, weight, a.n_levels * b.n_levels)
        return cells.reshape(a.n_levels, b.n_levels)
    product = (a.times(weight).T if isinstance(a, Indicators) else a.T * weight) @ b
    return product.toarray() if sparse.issparse(product) else product


def row_products(a: Block, middle: Array, b: Block) -> Array:
    """The diagonal of A M B'."""
    if isinstance(a, Indicators) and isinstance(b, Indicators):
        return middle[a.codes, b.codes]
    if isinstance(b, Indicators) or (not isinstance(a, Indicators) and a.shape[1] < b.shape[1]):
        return row_products(b, middle.T, a)
    if sparse.issparse(b):
        return b.multiply(a @ middle).sum(axis=1)
    return np.einsum("ij,ij->i", a @ middle, b)


class Design:
    """Blocks side by side, less the columns that `keep` (a mask over all of them) leaves out."""

    def __init__(self, blocks: Sequence[Block], keep: Array | None = None) -> None:
        self.blocks = list(blocks)
        edges = np.cumsum([0, *(block.shape[1] for block in blocks)])
        self.spans = [slice(edges[i], edges[i + 1]) for i in range(len(blocks))]
        self.keep = np.ones(edges[-1], bool) if keep is None else keep
        self.n_columns = int(self.keep.sum())

    def beside(self, blocks: Sequence[Block]) -> "Design":
        return Design([*self.blocks, *blocks], np.concatenate([self.keep, Design(blocks).keep]))

    def padded(self, coefficients: Array) -> Array:
        """Coefficients for every column, with zeros for those left out."""
        full = np.zeros((len(self.keep), *coefficients.shape[1:]))
        full[self.keep] = coefficients
        return full

    def predict(self, coefficients: Array, offset: Array) -> Array:
        """offset + X b."""
        full, eta = self.padded(coefficients), offset.copy()
        for block, span in zip(self.blocks, self.spans, strict=True):
            eta += block @ full[span]
        return eta

    def sums(self, weight: Array) -> Array:
        """X'w."""
        return np.concatenate([[], *(column_sums(block, weight) for block in self.blocks)])[self.keep]

    def cross(self, weight: Array, other: Block) -> Array:
        """X'WB."""
        parts = [cross_product(block, weight, other) for block in self.blocks]
        return np.vstack([np.empty((0, other.shape[1])), *parts])[self.keep]

    def gram(self, weight: Array) -> Array:
        """X'WX."""
        full = np.empty((len(self.keep), len(self.keep)))
        for i, j in zip(*np.triu_indices(len(self.blocks)), strict=True):
            part = cross_product(self.blocks[i], weight, self.blocks[j])
            full[self.spans[i], self.spans[j]], full[self.spans[j], self.spans[i]] = part, part.T
        return full[np.ix_(self.keep, self.keep)]

    def paired(self, middle: Array, other: Block) -> Array:
        """The diagonal of X M B'."""
        full, total = self.padded(middle), np.zeros(other.shape[0])
        for block, span in zip(self.blocks, self.spans, strict=True):
            total += row_products(block, full[span], other)
        return total

    def row_variances(self, covariance: Array) -> Array | float:
        """The diagonal of X V X'."""
        full = self.padded(self.padded(covariance).T)
        return sum(
            (1 if i == j else 2)
            * row_products(self.blocks[i], full[self.spans[i], self.spans[j]], self.blocks[j])
            for i, j in zip(*np.triu_indices(len(self.blocks)), strict=True)
        )

    def dense(self) -> Array:
        return sparse.hstack([as_sparse(block) for block in self.blocks], "csc")[:, self.keep].toarray()


def independent_columns(gram: Array) -> Array:
    """A mask of the columns that are not combinations of earlier ones, which is R's rule for aliasing."""
    root = np.zeros_like(gram)
    for j in range(len(gram)):
        rest = gram[j:, j] - root[j:, :j] @ root[j, :j]
        if rest[0] > ALIAS_TOLERANCE * gram[j, j]:
            root[j:, j] = rest / np.sqrt(rest[0])
    return np.diag(root) > 0
