"""Finds the year among a formula's terms, and puts it first."""

import re
from dataclasses import replace

import polars as pl

from crabdata.errors import InputError
from crabdata.stats.formula.parser import Formula, Term, Variable

CALENDAR_YEARS = (1900, 2100)
_YEAR_NAME = re.compile(r"(?i)(year|yr)$")
# Blocks are often numbered, so under these names numbers are codes.
_BLOCK_NAME = re.compile(r"(?i)block|area|strat|zone|region|district|section|site|station|cell|bed")


def year_column(formula: Formula, table: pl.DataFrame) -> str:
    """The first column of the formula, unless its name and values say that another is the year."""
    columns = list(dict.fromkeys(column for term in formula.terms for column in term.columns))
    plainly = [name for name in columns if name.lower() in ("year", "yr")]
    if _YEAR_NAME.search(columns[0]):
        return columns[0]
    dated = [name for name in columns if holds_calendar_years(table[name])]
    if columns[0] in dated and (not plainly or "season" in columns[0].lower()):
        return columns[0]
    return [
        *plainly,
        *filter(_YEAR_NAME.search, dated),
        *dated,
        *filter(_YEAR_NAME.search, columns),
        *columns,
    ][0]


def holds_calendar_years(column: pl.Series) -> bool:
    """In nine rows of ten, so that a mistyped year does not hide the column."""
    values = (column if column.dtype.is_numeric() else column.cast(pl.String)).cast(pl.Float64, strict=False)
    is_year = values.is_between(*CALENDAR_YEARS) & (values == values.round())
    return is_year.sum() > 0.9 * column.count()


def names_blocks(column: str) -> bool:
    return bool(_BLOCK_NAME.search(column))


def with_year_first(formula: Formula, table: pl.DataFrame, year: str, has_blocks: bool = False) -> Formula:
    """Makes the year, or year:block, the first term. That absorbs the year and the block.

    The year times a number is a slope for each year, unless settings for blocks are given (`has_blocks`).
    """
    if any(variable.column == formula.response for variable in formula.variables):
        raise InputError(f"{formula.response} is on both sides of the formula.")

    def is_factor(variable: Variable) -> bool:
        name = variable.column
        is_code = name == year or has_blocks or names_blocks(name) or not table[name].dtype.is_numeric()
        return variable.kind == "factor" or (variable.kind == "plain" and not variable.transforms and is_code)

    with_year = [term for term in formula.terms if year in term.columns and not term.random]
    if not with_year:
        raise InputError(f"The index needs {year} as a fixed term, but it is only in a random intercept.")
    as_written = next(each for each in with_year[0].variables if each.column == year)
    factors = [term for term in with_year if all(map(is_factor, term.variables))]
    lead = max(factors, key=lambda term: len(term.variables), default=Term((as_written,)))
    absorbed = [t for t in formula.terms if set(t.columns) <= set(lead.columns) and not t.random]
    for term in with_year:
        is_whole = all(is_factor(each) for each in term.variables if each.column in lead.columns)
        is_extra = term in factors and term not in absorbed
        if not is_whole or is_extra or len(term.variables) > min(2, len(set(term.columns))):
            raise InputError(
                f"With {term.label} there is no single effect for each year. The year is a factor, which may "
                "interact with one factor, as in year:block, or with a number."
            )
    if any(term.random and set(term.columns) <= set(lead.columns) for term in formula.terms):
        raise InputError(f"A random intercept repeats the fixed term {lead.label}. Remove it.")
    lead = Term(tuple(sorted(lead.variables, key=lambda each: each.column != year)))
    others = (_by_year(t, year) if t in with_year else t for t in formula.terms if t not in absorbed)
    return replace(formula, terms=(lead, *others))


def _by_year(term: Term, year: str) -> Term:
    return Term(tuple(Variable(year, "factor") if each.column == year else each for each in term.variables))
