"""Makes each column what the formula takes it for, before anything is fitted."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.inputs.cpue_checks.catches import Catches, rows_in_words
from crabdata.inputs.cpue_checks.missing_codes import codes_among_levels, codes_among_numbers
from crabdata.stats.formula.columns import require_columns
from crabdata.stats.formula.response import WEIGHT_FAULT
from crabdata.stats.formula.syntax import Formula
from crabdata.stats.formula.year import holds_calendar_years, names_blocks, with_year_first, year_column
from crabdata.tables.validation import describe

# What SAS, R and people write for no value.
_BLANKS = ("", ".")
_PLACEHOLDERS = (*_BLANKS, "..", "-", "--", "?", "*", "na", "n/a", "nan", "null", "nd", "missing")
# Text in no more of a plain term's rows than this, or in one, is a slip in a column of numbers and not a level.
RARE_TEXT = 0.01
# More distinct numbers than there are months, and smaller than a vessel's number, are measurements.
MOST_CODES = 12
LEAST_IDENTIFIER = 10_000


def screened(table: pl.DataFrame, formula: Formula, has_blocks: bool) -> Catches:
    require_columns(table, formula.columns)
    if formula.row_weights in (formula.response, formula.year or formula.response):
        raise InputError(f"{formula.row_weights} cannot also be the row weights. Name a column of effort.")
    table = table.with_columns(table[n].fill_nan(None) for n in formula.columns if table[n].dtype.is_float())
    catches = Catches(table, formula, year_column(formula, table))
    if table.height and (empty := [name for name in formula.columns if not table[name].count()]):
        raise InputError(
            f"The column {listed(empty)} is empty in every row of {catches.source}. Fill it, or leave it out "
            "of the formula."
        )
    numeric, plain = _roles(catches, has_blocks)
    texts = [name for name in formula.columns if table[name].dtype in (pl.String, pl.Categorical, pl.Enum)]
    columns, problems = [], list[str]()
    for name in texts:
        try:
            columns.append(_from_text(catches, table[name], name in numeric, name in plain))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    catches = replace(catches, table=table.with_columns(columns))
    _refuse_negative_catches(catches)
    table = catches.table.with_columns(
        _without_codes(catches, catches.table[name], name in numeric | plain) for name in formula.columns
    )
    weights = formula.row_weights
    if (
        weights
        and table[weights].dtype.is_numeric()
        and (bad := (table[weights] <= 0).fill_null(False)).any()
    ):
        raise InputError(*_described(catches, weights, bad, WEIGHT_FAULT))
    catches.notes.extend(_year_notes(catches))
    outcome = formula.outcome.with_means(
        lambda name: table[name].cast(pl.Float64).to_frame().mean().item() or 0.0
    )
    formula = with_year_first(replace(formula, outcome=outcome), table, catches.year, has_blocks)
    return replace(catches, table=table, formula=formula)


def _roles(catches: Catches, has_blocks: bool) -> tuple[set[str], set[str]]:
    """The columns that must be numbers, and those that are a slope if they are."""
    formula = catches.formula
    numeric = {*formula.outcome.columns, catches.year, *formula.carried, *filter(None, [formula.row_weights])}
    computed = [each for each in formula.variables if each.kind != "factor" and not each.is_bare]
    numeric |= {name for each in (*computed, *formula.offsets) for name in each.columns}
    fixed = [term for term in formula.terms if not term.random]
    plain = {each.column for term in fixed for each in term.variables if each.kind == "plain"}
    with_year = {
        name for term in fixed if catches.year in term.columns and not term.smooth for name in term.columns
    }
    return numeric, plain - {name for name in with_year if has_blocks or names_blocks(name)}


def _from_text(catches: Catches, column: pl.Series, must_be_numbers: bool, is_plain: bool) -> pl.Series:
    name, text = column.name, column.cast(pl.String)
    may_be_numbers = is_plain and column.dtype == pl.String
    if not (must_be_numbers or (may_be_numbers and _is_meant_as_numbers(catches, text))):
        return _one_spelling(catches, text)
    # In the catch a dash could as well mean none, so it is refused.
    if name not in (catches.formula.response, catches.year):
        text = _blanked(catches, text, _is_placeholder(text))
    numbers = text.str.strip_chars().cast(pl.Float64, strict=False).fill_nan(None)
    if (bad := numbers.is_null() & text.is_not_null()).any():
        words = _loosely_as_numbers(text).is_null() & bad
        fault = "the value is not a number." if words.any() else "the value is not a plain number."
        if name == catches.year:
            fault += f" {name} is taken as the year: put the year first, as 2005 for the 2005/06 season."
        raise InputError(*_described(catches, name, words if words.any() else bad, fault))
    return numbers.cast(pl.Int64) if name == catches.year and (numbers % 1 == 0).all() else numbers


def _is_meant_as_numbers(catches: Catches, text: pl.Series) -> bool:
    """Text makes a factor, so one stray mark would turn a slope into a level for every value."""
    name = text.name
    if not _loosely_as_numbers(text.unique()).count():
        return False
    numbers, is_placeholder = _loosely_as_numbers(text), _is_placeholder(text)
    is_word = numbers.is_null() & text.is_not_null() & ~is_placeholder
    distinct = numbers.drop_nulls().unique().to_numpy()
    has_fractions = bool((distinct % 1 != 0).any())
    is_measured = len(distinct) > MOST_CODES and (has_fractions or distinct.max() < LEAST_IDENTIFIER)
    if not is_word.any() and is_measured and (is_placeholder.any() or has_fractions):
        return True
    if is_word.sum() > (numbers.count() if is_measured else max(1, RARE_TEXT * len(text))):
        return False
    if is_word.any() or is_placeholder.any():
        fault = (
            f"the value is not a number, though the others are. If {name} holds codes, write factor({name}). "
            "If it is measured, correct or empty the cell, and read the column as numbers."
        )
        raise InputError(*_described(catches, name, is_word | is_placeholder, fault))
    if is_measured:
        catches.notes.append(f"{name} holds numbers as text, so each of the {len(distinct):,} is a level.")
    return False


def _loosely_as_numbers(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False).fill_nan(None)


def _is_placeholder(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.to_lowercase().is_in(_PLACEHOLDERS).fill_null(False)


def _one_spelling(catches: Catches, text: pl.Series) -> pl.Series:
    """Levels that differ only in case or spaces take the commonest spelling."""
    spellings = defaultdict(list)
    counts = text.drop_nulls().alias("level").value_counts().sort("count", "level", descending=[True, False])
    for level in counts["level"]:
        spellings[" ".join(level.casefold().split())].append(level)
    if blanks := [level for key in _BLANKS for level in spellings.pop(key, [])]:
        text = _blanked(catches, text, text.is_in(blanks).fill_null(False))
    merged = {other: first for first, *others in spellings.values() for other in others}
    if not merged:
        return text
    pairs = listed(f'"{other}" as "{first}"' for other, first in merged.items())
    catches.notes.append(f"Levels match in any case, so {text.name} takes {pairs}.")
    return text.replace(merged)


def _blanked(catches: Catches, column: pl.Series, is_missing: pl.Series) -> pl.Series:
    if not is_missing.any():
        return column
    marks = listed(f'"{mark}"' for mark in column.filter(is_missing).unique().sort())
    catches.notes.append(
        f"{column.name} is {marks} in {rows_in_words(int(is_missing.sum()))}, which is taken as missing."
    )
    return column.set(is_missing, None)


def _without_codes(catches: Catches, column: pl.Series, is_measured: bool) -> pl.Series:
    name = column.name
    if is_measured and column.dtype.is_numeric():
        codes = codes_among_numbers(column, is_year=name == catches.year)
    else:
        codes = codes_among_levels(column)
    if not codes:
        return column
    is_code = column.is_in(codes).fill_null(False)
    rows = np.flatnonzero(is_code)
    message = (
        f"{name} is {listed(f'{float(code):.12g}' for code in codes)} in {rows_in_words(len(rows))}, which "
        "looks like a code for a missing value and is taken as one. Empty those cells if that is right. If "
        "the value is real, change its last digit."
    )
    catches.doubts.append(catches.doubt("missing-code", rows, message, name, codes, len(rows)))
    return _blanked(catches, column, is_code)


def _refuse_negative_catches(catches: Catches) -> None:
    catch = catches.table[catches.formula.response]
    if catches.formula.outcome.uses("exp", "^", "abs"):
        return
    if catch.dtype.is_numeric() and (negative := (catch < 0).fill_null(False)).any():
        fault = f"{catch.name} is negative. Leave a missing catch empty."
        if catches.formula.law.support == "any":
            fault += f" If it is a natural logarithm, write exp({catch.name}) with the family lognormal."
        raise InputError(*_described(catches, catch.name, negative, fault))


def _described(catches: Catches, name: str, bad: pl.Series, fault: str) -> list[str]:
    return describe(catches.table, bad, {name: name}, fault, "The table")


def _year_notes(catches: Catches) -> list[str]:
    year = catches.year
    if catches.formula.year:
        return []
    if year != catches.formula.terms[0].columns[0]:
        return [f"The index is by {year}, although that is not the formula's first term."]
    if "year" not in year.lower() and not holds_calendar_years(catches.table[year]):
        return [
            f"The index is by {year}, the formula's first term, although it does not hold calendar years."
        ]
    return []
