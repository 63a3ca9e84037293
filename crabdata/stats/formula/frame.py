"""A table and a formula become a response, an offset and the columns of each term.

The first term is the year, or year:block, as `year.with_year_first` leaves it. It has a column for each level
and so carries the intercept.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import scipy

from crabdata.errors import InputError, listed
from crabdata.stats.families import Response
from crabdata.stats.formula.parser import Formula, Term, Variable
from crabdata.stats.formula.splines import NaturalSpline, PenalisedSpline
from crabdata.stats.matrix import Array, Block, Design, Indicators, column_sums, with_shared_groups

MAX_COLUMNS = 3000
"""Fixed coefficients, plus the levels of every random intercept but the largest."""
MAX_CROSSED = 50_000_000
"""Levels of the largest random intercept, times the columns above."""
MAX_NUMBERS = 200_000_000
"""Rows, times the columns of splines and slopes. A factor takes one integer a row, whatever its levels."""
MAX_YEAR_BLOCK_CELLS = 5000
LARGEST_NUMBER = 1e12

_TRANSFORMS = {"log": np.log, "sqrt": np.sqrt}


def as_polars(table: Any) -> pl.DataFrame:
    """A polars table, lazy or not, from that, a pandas table or a dictionary of columns."""
    if hasattr(table, "iloc"):  # Asking pandas itself would load it.
        return pl.DataFrame([_from_pandas(column).alias(str(name)) for name, column in table.items()])
    return table.collect() if isinstance(table, pl.LazyFrame) else pl.DataFrame(table)


def _from_pandas(column: Any) -> pl.Series:
    try:
        values = pl.from_pandas(column)
    except (TypeError, ValueError):  # Text among numbers, which polars would also read as text.
        values = pl.from_pandas(column.astype("string"))
    assert isinstance(values, pl.Series)
    return level_names(values).cast(pl.Categorical) if column.dtype == "category" else values


def require_columns(table: pl.DataFrame, names: Iterable[str]) -> None:
    if absent := [repr(name) for name in names if name not in table.columns]:
        raise InputError(f"The table has no column {listed(absent)}. It has {listed(table.columns, 30)}.")


def numbers(table: pl.DataFrame, variable: Variable) -> Array:
    column = table[variable.column]
    if not column.dtype.is_numeric():
        raise InputError(f"Column {variable.column!r} must hold numbers, but its type is {column.dtype}.")
    values = column.cast(pl.Float64).to_numpy()
    with np.errstate(all="ignore"):
        for transform in variable.transforms:
            values = _TRANSFORMS[transform](values)
    if (bad := ~(np.abs(values) < LARGEST_NUMBER)).any():
        raise InputError(
            f"{variable.label} is undefined or too large in {bad.sum():,} rows, such as where "
            f"{variable.column} is {column[int(bad.argmax())]}. Correct or remove those rows."
        )
    return values


def level_names(column: pl.Series) -> pl.Series:
    """Levels as text, with 5.0 spelt 5 so that a code is the same level whatever its type."""
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


class Factor:
    """The levels of a column: in numeric order if all are numbers, and otherwise in ASCII order."""

    def __init__(self, column: pl.Series) -> None:
        self.column = column.name
        names = level_names(column.unique()).sort()
        as_numbers = names.cast(pl.Float64, strict=False)
        order = np.argsort(as_numbers.to_numpy(), kind="stable")
        self.levels = (names if as_numbers.has_nulls() else names[order]).to_list()

    def __call__(self, table: pl.DataFrame) -> Array:
        distinct = table[self.column].unique()
        names = level_names(distinct)
        codes = names.cast(pl.Enum(self.levels), strict=False).to_physical()
        if codes.has_nulls():
            unseen = listed(names.filter(codes.is_null()).sort())
            raise InputError(
                f"The model was fitted without {self.column} {unseen}, so it cannot predict there."
            )
        return table[self.column].replace_strict(distinct, codes).to_numpy().astype(np.intp)


class Encoded:
    """The columns of one term, and the means to build them for new rows."""

    def __init__(
        self, term: Term, table: pl.DataFrame, all_factors: bool = False, centred: bool = False
    ) -> None:
        """A `centred` slope adds nothing at its mean over the rows."""
        self.term, self.label = term, term.label
        self.notes: list[str] = []
        factors, slopes = (list(term.variables), []) if all_factors else _factors_and_slopes(term, table)
        if len(slopes) > 1:
            raise InputError(
                f"{self.label} multiplies numbers. Make all but one a factor(), or add a column."
            )
        self.factors = [Factor(table[each.column]) for each in factors]
        self.slope = slopes[0] if slopes else None
        self.cells = np.empty((1, 0), np.intp)
        """The combinations of levels that occur, one row each."""
        self._keys: list[Array] = []
        groups = self._groups(table, learn=True)
        self.names = [
            ":".join(v.label + level for v, level in zip(factors, cell, strict=True)) for cell in self.levels
        ]
        self.basis = self._basis(self.slope, numbers(table, self.slope)) if self.slope else None
        self.centre: Array | None = None
        if centred and self.slope and self.basis:
            self.centre = self.basis(numbers(table, self.slope)).mean(axis=0)
        self.block, self.curves = self._columns(table, groups)
        if self.slope:
            width = self.block.shape[1] // len(self.names)
            pieces = [
                self.slope.label + (str(i + 1) if self.slope.kind == "ns" else "") for i in range(width)
            ]
            self.names = [f"{name}:{piece}".lstrip(":") for name in self.names for piece in pieces]

    @cached_property
    def levels(self) -> list[tuple[str, ...]]:
        cells = self.cells.tolist()
        return [tuple(f.levels[code] for f, code in zip(self.factors, cell, strict=True)) for cell in cells]

    def encode(self, table: pl.DataFrame) -> tuple[Block, Array | None]:
        return self._columns(table, self._groups(table))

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
        if distinct < (variable.df if variable.kind == "s" else 2):
            remedy = "Lower k, or remove the term." if distinct > 2 else "Remove the term."
            raise InputError(f"{variable.label}: {variable.column} has too few values ({distinct}). {remedy}")
        if variable.kind == "s":
            return PenalisedSpline(x, variable.df, variable.basis)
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

    def _columns(self, table: pl.DataFrame, groups: Array) -> tuple[Block, Array | None]:
        """The unpenalised columns and, for a smooth, the penalised ones."""
        if self.slope is None or self.basis is None:
            return Indicators(groups, len(self.cells)), None
        values = self.basis(numbers(table, self.slope))
        if self.centre is not None:
            values = values - self.centre
        if self.term.smooth:
            return values[:, :1].copy(), values[:, 1:].copy()
        if not self.factors:
            return np.asfortranarray(values), None  # Products go down one column at a time.
        n, width = values.shape
        columns = (groups[:, None] * width + np.arange(width)).ravel()
        shape = (n, len(self.cells) * width)
        return scipy.sparse.csr_array((values.ravel(), columns, np.arange(n + 1) * width), shape), None


def _straight_line(values: Array) -> Array:
    return values[:, None].copy()


def _is_factor(table: pl.DataFrame, variable: Variable) -> bool:
    plain = variable.kind == "plain" and not variable.transforms
    return variable.kind == "factor" or (plain and not table[variable.column].dtype.is_numeric())


def _factors_and_slopes(term: Term, table: pl.DataFrame) -> tuple[list[Variable], list[Variable]]:
    factors = [each for each in term.variables if term.random or _is_factor(table, each)]
    return factors, [each for each in term.variables if each not in factors]


def _check_numbers(terms: Iterable[Term], table: pl.DataFrame) -> None:
    """Counts the columns of splines and slopes before they are built."""
    widths = {}
    for term in terms:
        factors, slopes = _factors_and_slopes(term, table)
        if slopes:
            levels = table.n_unique(list({each.column for each in factors})) if factors else 1
            widths[term.label] = levels * slopes[0].df
    if table.height * (total := sum(widths.values())) > MAX_NUMBERS:
        raise InputError(
            f"The splines and slopes have {total:,} columns, most for {max(widths, key=widths.__getitem__)}; "
            f"with {table.height:,} rows the limit is {MAX_NUMBERS // table.height:,}. Lower df or k, or pool "
            "levels."
        )


class ModelFrame:
    """The rows that a formula can use, in an order that does not depend on the order they came in."""

    def __init__(self, table: pl.DataFrame, formula: Formula) -> None:
        self.notes: list[str] = []
        self.solved: dict[frozenset[str], dict[str, Array]] = {}
        """The coefficients of each set of fixed terms fitted so far, from which later fits start."""
        self.year = formula.terms[0].columns[0]
        self.formula = formula
        self.table, self.rows = self._usable_rows(table)
        self.response = Response(numbers(self.table, Variable(formula.response)))
        self.offset = self.offset_for(self.table)
        first, *others = self.formula.terms
        _check_numbers(others, self.table)
        self.terms = [Encoded(first, self.table, all_factors=True)]
        # With a slope for each year, the year effects are those at the mean.
        self.terms += [Encoded(term, self.table, centred=self.year in term.columns) for term in others]
        self.notes += [note for term in self.terms for note in term.notes]
        self._check_size()
        factors = [term for term in self.terms if term.slope is None and not term.term.random]
        for term, block in zip(factors, with_shared_groups([term.block for term in factors]), strict=True):
            term.block = block
        self.years = np.array([int(level) for level in self.terms[0].factors[0].levels])
        self.year_of_row = Indicators(self.terms[0].cells[self.terms[0].block.codes, 0], len(self.years))

    @property
    def by_block(self) -> bool:
        return len(self.terms[0].factors) == 2

    def offset_for(self, table: pl.DataFrame) -> Array:
        offset = sum((numbers(table, each) for each in self.formula.offsets), np.zeros(table.height))
        if np.abs(offset).max(initial=0) > 30:
            raise InputError("The offset is on the log scale, yet it passes 30. Write offset(log(effort)).")
        return offset

    @cached_property
    def _fixed(self) -> tuple[dict[str, Array], Array]:
        terms = [term for term in self.terms if not term.term.random]
        design = Design([term.block for term in terms])
        places = {t.label: np.arange(s.start, s.stop) for t, s in zip(terms, design.spans, strict=True)}
        return places, design.gram(np.ones(self.table.height))

    def gram(self, terms: Iterable[Encoded]) -> Array:
        """X'X for some of the fixed terms, cut from that of them all."""
        places, gram = self._fixed
        return gram[np.ix_(*[np.concatenate([places[term.label] for term in terms])] * 2)]

    @cached_property
    def without_catch(self) -> dict[str, Array]:
        """For each fixed factor, a mask of the levels that caught nothing."""
        factors = (term for term in self.terms if term.slope is None and not term.term.random)
        return {term.label: column_sums(term.block, self.response.y) == 0 for term in factors}

    def _usable_rows(self, table: pl.DataFrame) -> tuple[pl.DataFrame, Array]:
        columns, response = self.formula.columns, self.formula.response
        require_columns(table, columns)
        row = "_" + max(columns, key=len)  # Longer than any of them, so the name is free.
        used = table.select(table[name] for name in columns).fill_nan(None).with_row_index(row)
        complete = used.drop_nulls()
        if complete.height < used.height:
            gaps = listed(f"{name} in {n:,}" for name in columns if (n := used[name].null_count()))
            lost = sorted(set(used[self.year].drop_nulls().unique()) - set(complete[self.year].unique()))
            self.notes.append(
                f"{used.height - complete.height:,} of {used.height:,} rows are left out because a value is "
                f"missing ({gaps})." + f" That is every row of {listed(lost, 100)}." * bool(lost)
            )
        if complete.is_empty():
            raise InputError(f"No row has a value in every one of {listed(columns, 30)}.")
        if negative := (numbers(complete, Variable(response)) < 0).sum():
            raise InputError(f"{response} is negative in {negative:,} rows. Leave a missing catch empty.")
        complete = self._years_with_catch(complete.with_columns(_whole_years(complete[self.year])))
        if complete[response].min() == complete[response].max():
            raise InputError(f"{response} is {complete[response][0]} in every row. Is it the catch?")
        ordered = complete.sort([*columns, row])
        return ordered.drop(row), ordered[row].to_numpy()

    def _years_with_catch(self, table: pl.DataFrame) -> pl.DataFrame:
        years = table[self.year]
        kept = table.filter(years.is_in(years.filter(table[self.formula.response] > 0).unique().implode()))
        empty = sorted(set(years.unique()) - set(kept[self.year].unique()))
        if kept[self.year].n_unique() < 2:
            nothing = f" Nothing was caught in {listed(empty)}." if empty else ""
            raise InputError(f"An index needs catch in at least two values of {self.year}.{nothing}")
        if empty:
            self.notes.append(
                f"Nothing was caught in {listed(empty, 100)}. The log of zero cannot be estimated, so the "
                f"index and its geometric mean leave out those {table.height - kept.height:,} rows."
            )
        return kept

    def _check_size(self) -> None:
        widths = {term.label: term.block.shape[1] for term in self.terms}
        random = [term.label for term in self.terms if term.term.random]
        if single := [label for label in random if widths[label] < 2]:
            raise InputError(f"{listed(single)} has one level, so its variance is unknown. Remove the term.")
        largest = widths.pop(max(random, key=widths.__getitem__)) if random else 0
        total = sum(widths.values()) + sum(t.curves.shape[1] for t in self.terms if t.curves is not None)
        if total > (limit := min(MAX_COLUMNS, MAX_CROSSED // max(largest, 1))):
            widest = max(widths, key=widths.__getitem__)
            raise InputError(
                f"The model has {total:,} columns, {widths[widest]:,} of them for {widest}; the limit is "
                f"{limit:,}. Pool levels, or make the largest factor a random intercept."
            )
        first = self.terms[0]
        if math.prod(len(factor.levels) for factor in first.factors) > MAX_YEAR_BLOCK_CELLS:
            raise InputError(
                f"{first.label} has over {MAX_YEAR_BLOCK_CELLS:,} cells. Use fewer, larger blocks."
            )


def _whole_years(column: pl.Series) -> pl.Series:
    years = level_names(column).cast(pl.Int64, strict=False) if not column.dtype.is_integer() else column
    if years.has_nulls():
        raise InputError(
            f"{column.name} is taken as the year, but holds {column.filter(years.is_null())[0]!r}. "
            "Put the year first, as a whole number (2005 for the 2005/06 season)."
        )
    return years
