"""A table and a formula become a response, an offset and the columns of each term.

The first term is the year, or year:block, as `year.with_year_first` leaves it. It has a column for each level
and so carries the intercept. Where the year is a number, the first term is the intercept alone.
"""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.stats.families import Family, Response
from crabdata.stats.formula import response
from crabdata.stats.formula.columns import Factor, level_names, numbers, require_columns
from crabdata.stats.formula.encoded import Encoded, width
from crabdata.stats.formula.syntax import Formula, Term
from crabdata.stats.matrix import Array, Design, Indicators, column_sums, with_shared_groups

MAX_COLUMNS = 3000
"""Fixed coefficients, plus the levels of every random intercept but the largest."""
MAX_CROSSED = 50_000_000
"""Levels of the largest random intercept, times the columns above."""
MAX_NUMBERS = 200_000_000
"""Rows, times the columns of splines and slopes. A factor takes one integer a row, whatever its levels."""
MAX_YEAR_BLOCK_CELLS = 5000


def _check_numbers(terms: Iterable[Term], table: pl.DataFrame) -> None:
    """Counts the columns of splines and slopes before they are built."""
    widths = {term.label: width(term, table) for term in terms}
    limit = min(MAX_NUMBERS // table.height, 2 * MAX_COLUMNS)
    if (total := sum(widths.values())) > limit:
        raise InputError(
            f"The splines and slopes have {total:,} columns, most for {max(widths, key=widths.__getitem__)}; "
            f"with {table.height:,} rows the limit is {limit:,}. Lower df or k, or pool levels."
        )


class ModelFrame:
    """The rows that a formula can use, in an order that does not depend on the order they came in."""

    def __init__(self, table: pl.DataFrame, formula: Formula) -> None:
        self.notes: list[str] = []
        self.solved: dict[frozenset[str], dict[str, Array]] = {}
        """The coefficients of each set of fixed terms fitted so far, from which later fits start."""
        self.year = formula.year or formula.terms[0].columns[0]
        self.formula = formula
        self.table, self.rows = self._usable_rows(table)
        self.response = Response(response.values(self.table, formula))
        self.catch = response.catches(self.table, formula)
        """The response before any constant was added or any logarithm taken."""
        self.weights = response.weights(self.table, formula)
        self.adds_offsets = True
        self.offset = self.offset_for(self.table)
        first, *others = self.formula.terms
        _check_numbers(others, self.table)
        self.terms = [
            Encoded(first, self.table, all_factors=True),
            *(self._encoded(t, table) for t in others),
        ]
        self.notes += [note for term in self.terms for note in term.notes]
        self._check_size()
        factors = [term for term in self.terms if term.is_factor]
        for term, block in zip(factors, with_shared_groups([term.block for term in factors]), strict=True):
            term.block = block
        years = Factor(self.table[self.year])
        self.years = np.array([int(level) for level in years.levels])
        self.year_of_row = Indicators(years(self.table), len(self.years))

    def _encoded(self, term: Term, given: pl.DataFrame) -> Encoded:
        """With a slope or smooth for each year, a year's effect is its mean over all the rows.

        With a smooth for each block, a cell's effect is its mean over that block's rows, for a block's curve
        says little about the other blocks' ground.
        """
        if (
            term.random and self.formula.part == 1
        ):  # A level without catch has an effect, of which nothing is known.
            encoded = Encoded(term, given.fill_nan(None).drop_nulls(term.columns))
            encoded.block = encoded.encode(self.table)[0]
            return encoded
        first = self.formula.terms[0].columns
        by_year = self.year in term.columns and self.year in first
        by_block = term.smooth and term.by is not None and term.by.column in first[1:]
        return Encoded(term, self.table, False, by_year, by_block, self.formula.shrink)

    @property
    def by_block(self) -> bool:
        return len(self.terms[0].factors) == 2

    @property
    def has_trend(self) -> bool:
        """Whether the year is a number, with no effect of its own for each year."""
        return not self.terms[0].factors

    @property
    def response_name(self) -> str:
        outcome = self.formula.outcome
        is_presence = self.formula.law.support == "chance" and not np.array_equal(self.response.y, self.catch)
        return (outcome.column or str(outcome)) + " > 0" * is_presence

    @property
    def unit(self) -> float:
        """A large change in the linear predictor. With the identity link, that depends on the response's unit."""
        return float(self.response.y.std()) if self.formula.law.support == "any" else 1.0

    def first_family(self) -> Family:
        """The distribution from which a fit starts."""
        return self.formula.law.start(self.response.y, self.weights)

    def with_response(self, y: Array, formula: Formula | None = None) -> "ModelFrame":
        """The same rows and columns. `formula` may give another family."""
        other = copy(self)
        other.response, other.solved, other.formula = Response(y), {}, formula or self.formula
        for name in ("without_catch", "always_caught"):
            vars(other).pop(name, None)
        return other

    def with_offset(self, offset: Array) -> "ModelFrame":
        """With an offset for the rows fitted, in place of the formula's."""
        other = self.with_response(self.response.y)
        other.offset, other.adds_offsets = offset, False
        return other

    def observed(self, table: pl.DataFrame) -> tuple[Array, Array | None]:
        """The response and the weights of other rows."""
        return response.values(table, self.formula), response.weights(table, self.formula)

    def parts(self) -> list["ModelFrame"]:
        """This frame, or for a delta family one of whether each row caught anything and one of those that did."""
        if not self.formula.law.is_delta:
            return [self]
        encounter = self.with_response((self.response.y > 0) * 1.0, replace(self.formula, part=0))
        positive = ModelFrame(self.table, replace(self.formula, part=1))
        positive.rows = self.rows[positive.rows]
        return [encounter, positive]

    def offset_for(self, table: pl.DataFrame) -> Array:
        offsets = self.formula.offsets if self.adds_offsets else ()
        offset = sum((numbers(table, each) for each in offsets), np.zeros(table.height))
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
        """For each fixed factor, a mask of the levels that caught nothing, and so have no finite effect."""
        return self._levels_without(self.response.y, self.formula.law.support != "any")

    @cached_property
    def always_caught(self) -> dict[str, Array]:
        """The same for a chance, of the levels at which it is 1."""
        return self._levels_without(1 - self.response.y, self.formula.law.support == "chance")

    def _levels_without(self, values: Array, applies: bool) -> dict[str, Array]:
        return {
            term.label: column_sums(term.block, values) == 0 if applies else np.zeros(len(term.cells), bool)
            for term in self.terms
            if term.is_factor
        }

    def _usable_rows(self, table: pl.DataFrame) -> tuple[pl.DataFrame, Array]:
        columns = self.formula.columns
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
        complete = self._years_with_catch(complete.with_columns(_whole_years(complete[self.year])))
        if self.formula.part == 1:
            complete = complete.filter(response.catches(complete, self.formula) > 0)
        self.notes += response.checked(complete, self.formula)
        ordered = complete.sort([*columns, row])
        return ordered.drop(row), ordered[row].to_numpy()

    def _years_with_catch(self, table: pl.DataFrame) -> pl.DataFrame:
        years, caught = table[self.year], response.catches(table, self.formula) > 0
        kept = table.filter(years.is_in(years.filter(caught).unique().implode()))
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
        widths = {t.label: sum(b.shape[1] for b in (t.block, t.curves) if b is not None) for t in self.terms}
        random = [term.label for term in self.terms if term.term.random]
        if single := [label for label in random if widths[label] < 2]:
            raise InputError(f"{listed(single)} has one level, so its variance is unknown. Remove the term.")
        largest = widths.pop(max(random, key=widths.__getitem__)) if random else 0
        total = sum(widths.values())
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
            "Put the year first, or name it with --year. Write 2005 for the 2005/06 season."
        )
    return years
