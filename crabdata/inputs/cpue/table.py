"""A user's own table of catches, read by the columns that a formula names."""

from pathlib import Path

import polars as pl

from crabdata.errors import InputError
from crabdata.inputs.standardise import Standardisation, Standardised
from crabdata.settings_errors import suggestion
from crabdata.tables import FILE, LINE, Ledger, ReadOptions, plain_name, read_table
from crabdata.tables.io.casting import error_cells


def read_catches(path: Path, settings: Standardisation, options: ReadOptions, ledger: Ledger) -> pl.DataFrame:
    # No column is declared, because the formula leaves open which are numbers.
    whole = read_table(path, None, options.model_copy(update={"columns": {}}), ledger=ledger)
    wanted = settings.columns
    if settings.fields and (vessel := settings.fields.vessel_among(whole.columns + list(options.columns))):
        wanted = list(dict.fromkeys([*wanted, vessel]))
    return _named_columns(whole, wanted, options, path)


def count_unused(found: Standardised, ledger: Ledger) -> None:
    records, columns = found.records, found.fit.frame.formula.columns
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
