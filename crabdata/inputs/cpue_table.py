"""A user's own table of catches, read by the columns that a formula names."""

from pathlib import Path

import polars as pl

from crabdata.errors import InputError
from crabdata.inputs.standardise import Standardisation, Standardised
from crabdata.settings_errors import suggestion
from crabdata.stats.formula.parser import Formula, parse_formula
from crabdata.tables import FILE, LINE, Ledger, ReadOptions, plain_name, read_table
from crabdata.tables.io.casting import error_cells
from crabdata.tables.validation import describe

# Text in fewer of a plain term's rows than this is taken for a slip in a column of numbers, not for a level.
RARE_TEXT = 0.01


def read_catches(path: Path, settings: Standardisation, options: ReadOptions, ledger: Ledger) -> pl.DataFrame:
    formula = parse_formula(settings.formula)
    weight_by = settings.year_block.weight_by if settings.year_block else None
    wanted = list(dict.fromkeys([*formula.columns, *filter(None, [weight_by])]))
    # No column is declared, because the formula leaves open which are numbers.
    whole = read_table(path, None, options.model_copy(update={"columns": {}}), ledger=ledger)
    return _with_numbers(_named_columns(whole, wanted, options, path), formula)


def count_unused(
    records: pl.DataFrame, settings: Standardisation, found: Standardised, ledger: Ledger
) -> None:
    columns = parse_formula(settings.formula).columns
    complete = pl.all_horizontal(records[column].is_not_null() for column in columns)
    ledger.keep(records, complete, "table", "incomplete", "Rows that lack a value that the formula uses.")
    fitted = pl.int_range(pl.len()).is_in(pl.Series(found.fit.frame.rows, dtype=pl.Int64).implode())
    unused = records.filter(complete & ~fitted)
    rows_in = found.fit.n_rows + unused.height
    ledger.record("table", "no_catch", "Rows of a year in which nothing was caught.", rows_in, unused)


def _named_columns(whole: pl.DataFrame, wanted: list[str], options: ReadOptions, path: Path) -> pl.DataFrame:
    """The wanted columns. As in every table, a heading may differ in case, spaces and punctuation."""
    headings = [heading for heading in whole.columns if heading not in (FILE, LINE)]
    problems = [
        f"--read-as: the formula has no column {name!r}." for name in options.columns if name not in wanted
    ]
    columns = []
    for name in wanted:
        sought = options.columns.get(name, name)
        alike = [heading for heading in headings if plain_name(heading) == plain_name(sought)]
        found = [sought] if sought in alike else alike
        if name in (FILE, LINE):
            problems.append(f"{path}: the name {name!r} is reserved. Rename that column.")
        elif len(found) == 1:
            columns.append(whole[found[0]].alias(name))
        elif found:
            problems.append(f"{path}: {sought!r} could be any of {found}. Spell it as the heading is spelt.")
        else:
            problems.append(f"{path}: there is no column {sought!r}.{suggestion(sought, headings[:40])}")
    if problems:
        raise InputError(*problems)
    records = whole.select(FILE, LINE).hstack(columns)
    if problems := error_cells(records):
        raise InputError(*problems)
    return records


def _with_numbers(records: pl.DataFrame, formula: Formula) -> pl.DataFrame:
    """Names the lines at which a column of numbers holds anything else, or a catch is negative."""
    numeric = {formula.response, formula.terms[0].columns[0], *(each.column for each in formula.offsets)}
    numeric |= {each.column for each in formula.variables if each.kind in ("ns", "s") or each.transforms}
    slopes = (
        term for term in formula.terms if not term.random and formula.terms[0].columns[0] not in term.columns
    )
    plain = {each.column for term in slopes for each in term.variables if each.kind == "plain"}
    problems = []
    for name in sorted(numeric | plain):
        if records[name].dtype.is_numeric():
            continue
        numbers = records[name].str.replace(",", ".").cast(pl.Float64, strict=False)
        text = numbers.is_null() & records[name].is_not_null()
        if name in numeric:
            problems += describe(records, text, {name: name}, "the value is not a number.")
            if not text.any():  # Leading zeros made the reader take these for identifiers.
                numbers = records[name].cast(pl.Float64, strict=False)
                doubtful = numbers.is_null() & records[name].is_not_null()
                problems += describe(records, doubtful, {name: name}, "the value is not a plain number.")
                records = records.with_columns(numbers)
        elif text.sum() < RARE_TEXT * records.height:
            fault = f"the value is not a number, though the others are. Correct it, or write factor({name})."
            problems += describe(records, text, {name: name}, fault)
    if not problems:
        catch = formula.response
        fault = "the catch is negative. Leave a missing catch empty."
        problems += describe(records, (records[catch] < 0).fill_null(False), {catch: catch}, fault)
    if problems:
        raise InputError(*problems)
    return records
