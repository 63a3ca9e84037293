"""A table with its mark of confidentiality. Whatever makes a table says how much of it may be released."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

WITHHELD = "withheld"
"""A column that is true in the rows whose values have been taken out."""


@dataclass(frozen=True)
class Reveals:
    """How a table would give away a withheld value of an input table, and so what must go with that value."""

    table: str
    """One of "catch", "indices" and "size_compositions"."""
    by: Literal["series and year", "series, else year", "series", "year", "later years", "any"] = (
        "series and year"
    )
    """What a row must have in common with the withheld value. With "series, else year", a row that is no year
    of a series of that table might be of any, and so goes by its year."""
    series: str = "series"
    """The column that names the series."""
    only: tuple[str, str] | None = None
    """A column and a pattern, if just the rows that match it could give the value away."""
    hides: tuple[str, ...] | Literal["values", "digits", "table"] = "values"
    """These columns, or all but the rows' labels, or all but three digits, or the whole table."""


DIGITS_LEFT = 3
DIGITS = Reveals("catch", "any", hides="digits")
"""With every digit, one year's biomass could be balanced against the next to find the catch between."""


@dataclass(frozen=True, eq=False)
class Marked:
    """Confidential unless it says otherwise."""

    rows: pl.DataFrame
    is_public: bool = False
    reveals: tuple[Reveals, ...] = ()
    excerpt: pl.DataFrame | None = None
    """What may be shown of a confidential table."""


def public_table(rows: pl.DataFrame, *reveals: Reveals) -> Marked:
    """Fit for release, but for what it reveals of withheld inputs."""
    return Marked(rows, is_public=True, reveals=reveals)
