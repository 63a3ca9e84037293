"""An export may hold several stocks or size groups. Adding them up unasked would give a wrong number."""

from collections.abc import Mapping, Sequence

import polars as pl

from crabdata.errors import InputError
from crabdata.tables import FILE


def file_names(records: pl.DataFrame) -> str:
    return ", ".join(records[FILE].unique().sort()) or "The extract"


def require_clear_choice(records: pl.DataFrame, choices: Mapping[str, Sequence[str]]) -> None:
    """Each column must hold a single code, or have some of its codes chosen by the setting of its name."""
    where, problems = file_names(records), []
    for column, chosen in choices.items():
        codes = records[column].str.to_uppercase()
        found = codes.drop_nulls().unique().sort().to_list()
        listed = ", ".join(found[:20]) or "none"
        if absent := [code for code in chosen if code.upper() not in found]:
            problems.append(f'{where}: no row has {column} "{absent[0]}". Those given are: {listed}.')
        elif chosen:
            records = records.filter(codes.is_in([code.upper() for code in chosen]))
        elif len(found) > 1:
            problems.append(
                f"{where}: holds more than one {column} ({listed}). Choose with the setting {column}"
                + (", listing all that make up the stock." if column in ("district", "stock") else ".")
            )
    if problems:
        raise InputError(*problems)
