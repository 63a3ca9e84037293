"""A design matrix held term by term, so that a factor costs one integer a row whatever its levels.

A model search spends its time on X'WX. Between two factors that is a weighted cross-tabulation: one pass
over the rows, or over the groups of rows that agree in every factor.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A column is aliased if those before it explain all but this share of its sum of squares.
ALIAS_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Indicators:
    """The 0/1 columns of a factor: row i has its 1 in column `codes[i]`."""

    codes: Array
    n_levels: int
    groups: "Indicators | None" = None
    """Sets of rows that agree in this factor and in others. Sums over each set are shared among them."""

    @cached_property
    def of_groups(self) -> "Indicators":
        """The same columns, with one row for each group."""
        assert self.groups is not None
        codes = np.empty(self.groups.n_levels, np.intp)
        codes[self.groups.codes] = self.codes
        return Indicators(codes, self.n_levels)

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
        return scipy.sparse.csr_array((weight, self.codes, self._row_starts), shape=self.shape)


Block: TypeAlias = Any
"""The columns of one term: Indicators, a NumPy matrix, or a SciPy sparse array."""


def with_shared_groups(factors: Sequence[Indicators]) -> list[Indicators]:
    """The pots of a trip share their year, vessel and captain, so there are far fewer groups than rows."""
    groups = factors[0]
    for factor in factors[1:]:
        keys = groups.codes * factor.n_levels + factor.codes
        groups = Indicators(keys, groups.n_levels * factor.n_levels)
        if factor is factors[-1] or groups.n_levels > 2**40:
            distinct, codes = np.unique(keys, return_inverse=True)
            groups = Indicators(codes, len(distinct))
    if len(factors) == 1 or 2 * groups.n_levels > len(groups.codes):
        return list(factors)
    return [Indicators(factor.codes, factor.n_levels, groups) for factor in factors]


def as_sparse(block: Block) -> Any:
    if isinstance(block, Indicators):
        return block.times(np.ones(block.shape[0]))
    if not isinstance(block, np.ndarray):
        return block
    n, width = block.shape  # SciPy's own conversion searches for zeros, which is slow and finds few.
    columns = np.tile(np.arange(width, dtype=np.int32), n)
    return scipy.sparse.csr_array(
        (block.ravel(), columns, np.arange(n + 1, dtype=np.int32) * width), (n, width)
    )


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
    if isinstance(a, Indicators) and isinstance(b, np.ndarray):
        sums = [column_sums(a, weight * column) for column in b.T]
        return np.column_stack(sums) if sums else np.empty((a.n_levels, 0))
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.multiply(a.T, weight, order="C") @ b  # Long rows, where NumPy's loops are fast.
    product = (a.times(weight).T if isinstance(a, Indicators) else a.T * weight) @ b
    return product.toarray() if scipy.sparse.issparse(product) else product


def entries(block: Block) -> tuple[Array, Array]:
    """The columns and values in each row of Indicators or a sparse block. A short row is filled with zeros."""
    if isinstance(block, Indicators):
        return block.codes[:, None], np.ones((len(block.codes), 1))
    block = scipy.sparse.csr_array(block)
    counts = np.diff(block.indptr)
    is_held = np.arange(counts.max(initial=0)) < counts[:, None]
    if is_held.all():
        return block.indices.reshape(is_held.shape), block.data.reshape(is_held.shape)
    columns, values = np.zeros(is_held.shape, np.intp), np.zeros(is_held.shape)
    columns[is_held], values[is_held] = block.indices, block.data
    return columns, values


def _sparse_row_products(a: Block, middle: Array, b: Block) -> Array:
    """For a sparse B. A M would hold a number for every row and every column of B."""
    if isinstance(a, np.ndarray):
        return np.einsum("ij,ij->i", a, b @ np.ascontiguousarray(middle.T))
    (columns, values), total = entries(b), np.zeros(b.shape[0])
    for column, value in zip(*(each.T for each in entries(a)), strict=True):
        total += value * np.einsum("ij,ij->i", middle[column[:, None], columns], values)
    return total


def row_products(a: Block, middle: Array, b: Block) -> Array:
    """The diagonal of A M B'."""
    if not isinstance(b, Indicators | np.ndarray):
        return _sparse_row_products(a, middle, b)
    if not isinstance(a, Indicators | np.ndarray):
        return _sparse_row_products(b, middle.T, a)
    if isinstance(a, Indicators) and isinstance(b, Indicators):
        return middle[a.codes, b.codes]
    if isinstance(b, Indicators) or (not isinstance(a, Indicators) and a.shape[1] < b.shape[1]):
        return row_products(b, middle.T, a)
    return np.einsum("ij,ij->i", a @ middle, b)


class Design:
    """Blocks side by side, less the columns that `keep` (a mask over all of them) leaves out."""

    def __init__(self, blocks: Sequence[Block], keep: Array | None = None) -> None:
        self.blocks = list(blocks)
        edges = np.cumsum([0, *(block.shape[1] for block in blocks)])
        self.spans = [slice(edges[i], edges[i + 1]) for i in range(len(blocks))]
        self.keep = np.ones(edges[-1], bool) if keep is None else keep
        self.n_columns = int(self.keep.sum())
        self.groups = getattr(blocks[0], "groups", None) if blocks else None
        shared = (
            i for i, b in enumerate(blocks) if self.groups and getattr(b, "groups", None) is self.groups
        )
        self.grouped = {i: blocks[i].of_groups for i in shared}

    def beside(self, blocks: Sequence[Block]) -> "Design":
        return Design([*self.blocks, *blocks], np.concatenate([self.keep, Design(blocks).keep]))

    def padded(self, coefficients: Array) -> Array:
        """Coefficients for every column, with zeros for those left out."""
        full = np.zeros((len(self.keep), *coefficients.shape[1:]))
        full[self.keep] = coefficients
        return full

    def predict(self, coefficients: Array, offset: Array) -> Array:
        """offset + X b."""
        full = self.padded(coefficients)
        of_groups = sum(block @ full[self.spans[i]] for i, block in self.grouped.items())
        eta = offset + (self.groups @ of_groups if self.groups else 0)
        for i, block in enumerate(self.blocks):
            if i not in self.grouped:
                eta += block @ full[self.spans[i]]
        return eta

    def sums(self, weight: Array) -> Array:
        """X'w."""
        of_groups = column_sums(self.groups, weight) if self.groups else weight
        parts = [
            column_sums(self.grouped[i], of_groups) if i in self.grouped else column_sums(block, weight)
            for i, block in enumerate(self.blocks)
        ]
        return np.concatenate([[], *parts])[self.keep]

    def cross(self, weight: Array, other: Block) -> Array:
        """X'WB."""
        parts = [cross_product(block, weight, other) for block in self.blocks]
        return np.vstack([np.empty((0, other.shape[1])), *parts])[self.keep]

    def gram(self, weight: Array) -> Array:
        """X'WX."""
        full = np.empty((len(self.keep), len(self.keep)))
        for i, j, part in self._cross_products(weight):
            full[self.spans[i], self.spans[j]], full[self.spans[j], self.spans[i]] = part, part.T
        return full[np.ix_(self.keep, self.keep)]

    def _cross_products(self, weight: Array) -> Iterator[tuple[int, int, Array]]:
        others = [i for i in range(len(self.blocks)) if i not in self.grouped]
        for i, j in combinations_with_replacement(others, 2):
            yield i, j, cross_product(self.blocks[i], weight, self.blocks[j])
        if self.groups is None:
            return
        of_groups = column_sums(self.groups, weight)
        for i, j in combinations_with_replacement(self.grouped, 2):
            yield i, j, cross_product(self.grouped[i], of_groups, self.grouped[j])
        for j in others:
            if isinstance(self.blocks[j], np.ndarray):
                summed, ones = cross_product(self.groups, weight, self.blocks[j]), np.ones(len(of_groups))
                yield from ((i, j, cross_product(block, ones, summed)) for i, block in self.grouped.items())
            else:
                yield from (
                    (i, j, cross_product(self.blocks[i], weight, self.blocks[j])) for i in self.grouped
                )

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
            for i, j in combinations_with_replacement(range(len(self.blocks)), 2)
        )

    def sparse(self) -> Any:
        return scipy.sparse.hstack([as_sparse(block) for block in self.blocks], "csr")[:, self.keep]


def independent_columns(gram: Array) -> Array:
    """A mask of the columns that are not combinations of earlier ones, which is R's rule for aliasing."""
    root = np.zeros_like(gram)
    for j in range(len(gram)):
        rest = gram[j:, j] - root[j:, :j] @ root[j, :j]
        if rest[0] > ALIAS_TOLERANCE * gram[j, j]:
            root[j:, j] = rest / np.sqrt(rest[0])
    return np.diag(root) > 0
