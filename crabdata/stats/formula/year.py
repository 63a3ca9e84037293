"""Finds the year among a formula's terms, and puts it first."""

import re
from dataclasses import replace

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.stats.formula.syntax import Formula, Term, Variable

CALENDAR_YEARS = (1900, 2100)
_YEAR_NAME = re.compile(r"(?i)(year|yr)$")
# Blocks are often numbered, so under these names numbers are codes.
_BLOCK_NAME = re.compile(r"(?i)block|area|strat|zone|region|district|section|site|station|cell|bed")
_CODE_NAME = re.compile(r"(?i)period|gear|vessel|captain")


def year_column(formula: Formula, table: pl.DataFrame) -> str:
    """The one given, or else the formula's first column, unless its name and values say that another is the year."""
    columns = list(dict.fromkeys(column for term in formula.terms for column in term.columns))
    if formula.year:
        if formula.year not in columns:
            raise InputError(
                f"{formula.year} is given as the year, but is in no term of the formula: {listed(columns, 30)}."
            )
        return formula.year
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
    If the year is only ever inside an expression, such as as.numeric(year), the first term is the intercept.
    """
    if formula.response in (name for each in formula.variables for name in each.columns):
        raise InputError(f"{formula.response} is on both sides of the formula.")
    formula = replace(formula, year=year, terms=tuple(_with_levels(t, formula, year) for t in formula.terms))

    def is_factor(variable: Variable) -> bool:
        name = variable.column
        is_code = name == year or has_blocks or names_blocks(name) or not table[name].dtype.is_numeric()
        return variable.kind == "factor" or (variable.is_bare and is_code)

    with_year = [term for term in formula.terms if year in term.columns and not term.random]
    if not with_year:
        raise InputError(f"The index needs {year} as a fixed term, but it is only in a random intercept.")
    uses = [each for term in with_year for each in term.all_variables if year in each.columns]
    if all(each.expression for each in uses):
        return replace(formula, terms=(Term(()), *formula.terms))
    factors = [term for term in with_year if all(map(is_factor, term.variables))]
    lead = max(factors, key=lambda term: len(term.variables), default=Term((uses[0],)))
    absorbed = [t for t in formula.terms if set(t.columns) <= set(lead.columns) and not t.random]
    for term in with_year:
        is_whole = all(is_factor(each) for each in term.all_variables if {*each.columns} & {*lead.columns})
        is_extra = term in factors and term not in absorbed
        is_wide = len(term.variables) > min(2, len(set(term.columns))) and not term.smooth
        if not is_whole or is_extra or is_wide:
            raise InputError(
                f"With {term.label} there is no single effect for each year. The year is a factor, which may "
                "interact with one factor, as in year:block, or with a number, or be the by of a smooth. For "
                f"a trend, write as.numeric({year}) wherever it stands."
            )
    grouped = ({each.column for each in term.variables} for term in formula.terms if term.random)
    if any(columns <= set(lead.columns) for columns in grouped):
        raise InputError(f"A random intercept repeats the fixed term {lead.label}. Remove it.")
    lead = Term(tuple(sorted(lead.variables, key=lambda each: each.column != year)))
    others = (_by_year(t, year) if t in with_year else t for t in formula.terms if t not in absorbed)
    return replace(formula, terms=(lead, *others))


def _with_levels(term: Term, formula: Formula, year: str) -> Term:
    """Numbers given as a smooth's `by` are levels if their name says so, or they are a factor elsewhere."""
    if not (term.smooth and term.smoother and term.by and term.by.is_bare):
        return term
    name = term.by.column
    factors = {v.column for t in formula.terms for v in t.variables if v.kind == "factor" or t.random}
    if name == year or name in factors or names_blocks(name) or _CODE_NAME.search(name):
        return replace(term, smoother=replace(term.smoother, by=Variable(name, "factor")))
    return term


def _by_year(term: Term, year: str) -> Term:
    variables = (Variable(year, "factor") if each.column == year else each for each in term.variables)
    return replace(term, variables=tuple(variables))
