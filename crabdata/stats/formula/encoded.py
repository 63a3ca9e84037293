"""The columns of one term: the one way in which a factor, slope, spline, smooth or random effect is made."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl
import scipy

from crabdata.errors import InputError
from crabdata.stats.formula.columns import Factor, numbers
from crabdata.stats.formula.smooths import SmoothBasis, smooth_basis
from crabdata.stats.formula.splines import NaturalSpline, Polynomial
from crabdata.stats.formula.syntax import Term, Variable
from crabdata.stats.matrix import Array, Block, Indicators, column_sums

_LONGITUDE = re.compile(r"(?i)(^|[_ .])lon")


class Encoded:
    """The columns of one term, and the means to build them for new rows.

    `block` has the unpenalised columns, or a random intercept's levels. A smooth also has penalised `curves`.
    """

    def __init__(
        self,
        term: Term,
        table: pl.DataFrame,
        all_factors: bool = False,
        centred: bool = False,
        centred_within: bool = False,
        shrink: bool = False,
    ) -> None:
        """A `centred` term adds nothing on average over all the rows, or `centred_within` over each level's."""
        self.term, self.label = term, term.label
        self.notes: list[str] = []
        factors, self.slopes = (list(term.variables), []) if all_factors else factors_and_slopes(term, table)
        if len(self.slopes) > 1 and not term.smooth:
            raise InputError(
                f"{self.label} multiplies numbers. Make all but one a factor(), or write I(a * b)."
            )
        self.factors = [Factor(table[each.column]) for each in factors]
        self.slope = self.slopes[0] if self.slopes else None
        self.multiplier = term.by if term.by not in factors else None
        if term.random and term.by and _is_factor(table, term.by):
            raise InputError(f"{self.label}: by must be a number here. Put a second factor beside the first.")
        by = numbers(table, self.multiplier) if self.multiplier else np.ones(1)
        self.typical_multiplier = float(np.sqrt(np.mean(by**2)))
        if not by.any():
            raise InputError(f"{self.label} is multiplied by zero in every row. Remove the term.")
        self.cells = np.empty((1, 0), np.intp)
        """The combinations of levels that occur, one row each."""
        self._keys: list[Array] = []
        groups = self._groups(table, learn=True)
        self.names = [
            ":".join(v.label + level for v, level in zip(factors, cell, strict=True)) for cell in self.levels
        ]
        if not term.variables:
            self.names = ["(Intercept)"]
        self._wrapped = [each for each in self.slopes if term.smooth and self._spans_180(each, table)]
        self.smooth: SmoothBasis | None = None
        self.basis: Callable[[Array], Array] | None = None
        self.centre: Array | None = None
        """By level."""
        values = None
        if self.slope:
            x = self.covariates(table)
            if term.smoother:
                self.basis = self.smooth = smooth_basis(term, x, shrink, keeps_constant=bool(np.ptp(by)))
            else:
                self.basis = self._basis(self.slope, x)
            values = self.basis(x)
            if centred or centred_within:
                self.centre = _means(values, groups, len(self.cells), centred_within)
            self._name_slopes(self.slope, self.smooth.n_free if self.smooth else values.shape[1])
        self.block, self.curves = self._columns(table, groups, values)

    @property
    def is_factor(self) -> bool:
        """Whether this is a fixed effect for each level."""
        return self.slope is None and not self.term.random

    @cached_property
    def levels(self) -> list[tuple[str, ...]]:
        cells = self.cells.tolist()
        return [tuple(f.levels[code] for f, code in zip(self.factors, cell, strict=True)) for cell in cells]

    def encode(self, table: pl.DataFrame) -> tuple[Block, Block | None]:
        values = self.basis(self.covariates(table)) if self.basis else None
        return self._columns(table, self._groups(table), values)

    def penalised(self, table: pl.DataFrame | None = None) -> Block:
        """The columns of a smooth's curves or of a random intercept, for the fitted rows or for new ones."""
        block, curves = (self.block, self.curves) if table is None else self.encode(table)
        return curves if self.term.smooth else block

    def covariates(self, table: pl.DataFrame) -> Array:
        """The slope's values, or for a smooth of several a column for each."""
        columns = [
            numbers(table, each) % 360 if each in self._wrapped else numbers(table, each)
            for each in self.slopes
        ]
        return columns[0] if len(columns) == 1 else np.column_stack(columns)

    def knows(self, table: pl.DataFrame) -> Array:
        """A mask of the rows whose levels, and whose combination of them, were among those fitted."""
        known = np.ones(table.height, bool)
        for factor in self.factors:
            known &= factor.knows(table)
        if len(self.factors) > 1:
            codes = [factor(table.filter(known)).tolist() for factor in self.factors]
            seen = set(map(tuple, self.cells.tolist()))
            known[known] = [cell in seen for cell in zip(*codes, strict=True)]
        return known

    def _spans_180(self, variable: Variable, table: pl.DataFrame) -> bool:
        if spans := not variable.expression and spans_180(variable.column, numbers(table, variable)):
            self.notes.append(f"{variable.column} lies on both sides of 180, so is smoothed as degrees east.")
        return spans

    def _name_slopes(self, slope: Variable, width: int) -> None:
        stem = self.label if self.smooth else slope.label
        is_numbered = slope.kind in ("ns", "poly") or width > 1
        pieces = [stem + str(i + 1) * is_numbered for i in range(width)]
        self.names = [f"{name}:{piece}".lstrip(":") for name in self.names for piece in pieces]

    def _groups(self, table: pl.DataFrame, learn: bool = False) -> Array:
        groups = np.zeros(table.height, np.intp)
        for i, factor in enumerate(self.factors):
            n_levels = len(factor.levels)
            keys = groups * n_levels + factor(table)
            if learn:
                seen = np.unique(keys) if i else np.arange(n_levels)
                self._keys.append(seen)
                self.cells = np.column_stack([self.cells[seen // n_levels], seen % n_levels])
            elif (unseen := ~np.isin(keys, self._keys[i])).any():
                cell = ":".join(
                    map(str, table.select(f.column for f in self.factors).row(int(unseen.argmax())))
                )
                raise InputError(
                    f"The model was fitted without {self.label} {cell}, so it cannot predict there."
                )
            groups = np.searchsorted(self._keys[i], keys) if i else keys
        return groups

    def _basis(self, variable: Variable, x: Array) -> Callable[[Array], Array]:
        if variable.kind == "plain":
            return _straight_line
        distinct = len(np.unique(x))
        if distinct < (variable.df + 1 if variable.kind == "poly" else 2):
            remedy = "Lower the degree, or remove the term." if distinct > 1 else "Remove the term."
            raise InputError(f"{variable.label}: {variable.column} has too few values ({distinct}). {remedy}")
        if variable.kind == "poly":
            return Polynomial(x, variable.df, variable.raw)
        spline = NaturalSpline.at_quantiles(x, variable.df, variable.boundary)
        if variable.knots:
            low, high = spline.boundary
            if not low < variable.knots[0] <= variable.knots[-1] < high:
                raise InputError(f"{variable.label}: the knots must lie between {low:g} and {high:g}.")
            return replace(spline, interior=variable.knots)
        if len(set(spline.interior)) < variable.df - 1:
            self.notes.append(
                f"{variable.label} has tied knots, as so many values of {variable.column} are equal. The "
                "curve may have corners or lose degrees of freedom. Lower df, or give knots = c(...)."
            )
        return spline

    def _columns(
        self, table: pl.DataFrame, groups: Array, values: Array | None
    ) -> tuple[Block, Block | None]:
        by = numbers(table, self.multiplier) if self.multiplier else None
        if values is None:
            levels = Indicators(groups, len(self.cells))
            return levels if by is None or (by == 1).all() else levels.times(by), None
        if self.centre is not None:
            values = values - self.centre[groups]
        if by is not None:
            values = values * by[:, None]
        if self.smooth is None:
            return self._by_level(values, groups), None
        free, curves = np.hsplit(values, [self.smooth.n_free])
        return self._by_level(free, groups), self._by_level(curves, groups)

    def _by_level(self, values: Array, groups: Array) -> Block:
        n, width = values.shape
        if not self.factors or not width:
            return np.asfortranarray(values)  # Products go down one column at a time.
        columns = (groups[:, None] * width + np.arange(width)).ravel()
        shape = (n, len(self.cells) * width)
        return scipy.sparse.csr_array((values.ravel(), columns, np.arange(n + 1) * width), shape)


def spans_180(name: str, x: Array) -> bool:
    """Whether these are longitudes on both sides of the 180th meridian, as in the Aleutians."""
    return bool(
        _LONGITUDE.search(name) and (x < 0).any() and (x > 0).any() and (np.abs(np.abs(x) - 135) <= 45).all()
    )


def _means(values: Array, groups: Array, n_levels: int, within: bool) -> Array:
    if not within:
        return np.tile(values.mean(axis=0), (n_levels, 1))
    levels = Indicators(groups, n_levels)
    return np.column_stack([column_sums(levels, each) for each in values.T]) / np.bincount(groups)[:, None]


def _straight_line(values: Array) -> Array:
    return values[:, None].copy()


def _is_factor(table: pl.DataFrame, variable: Variable) -> bool:
    return variable.kind == "factor" or (variable.is_bare and not table[variable.column].dtype.is_numeric())


def factors_and_slopes(term: Term, table: pl.DataFrame) -> tuple[list[Variable], list[Variable]]:
    """A number given as `by` is neither."""
    factors = list(term.variables) if term.random else [v for v in term.all_variables if _is_factor(table, v)]
    return factors, [each for each in term.variables if each not in factors]


def width(term: Term, table: pl.DataFrame) -> int:
    """At most how many columns of numbers a term needs, found without making them."""
    factors, slopes = factors_and_slopes(term, table)
    if not slopes:
        return 0
    levels = table.n_unique(list({each.column for each in factors})) if factors else 1
    return levels * (math.prod(term.smoother.sizes) if term.smoother else slopes[0].df)
