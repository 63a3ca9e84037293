"""How a table is declared. One declaration drives reading, validation, writing and the data dictionary."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import polars as pl

# Every row that is read carries these two columns, so that any later step can say where it came from.
FILE = "source_file"
LINE = "source_line"

ColumnType = Literal["text", "integer", "number", "date"]
DateOrder = Literal["mdy", "dmy", "ymd"]

_DTYPES = {"text": pl.String(), "integer": pl.Int64(), "number": pl.Float64(), "date": pl.Date()}


@lru_cache(maxsize=10_000)
def plain_name(name: str) -> str:
    """A column's name without case, spaces or punctuation, as it is matched."""
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    description: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()
    """Other headings for this column. Where a file has several of them, the first listed is read."""
    optional: bool = False
    """The column may be absent, or have gaps. It is then filled with nulls."""
    nullable: bool = False
    """The column must be there, but may have gaps."""
    minimum: float | None = None
    above: float | None = None
    maximum: float | None = None
    codes: tuple[str, ...] | tuple[int, ...] = ()
    """The only values allowed. Text is matched in any letter case, and takes the spelling given here."""
    missing: tuple[str, ...] = ()
    """What stands for a missing value, such as "-9" or "9/9/9999", besides a blank or NA."""
    date_order: DateOrder | None = None
    """How this layout writes a date like 03/04/2020. It decides when the file's own dates do not."""
    any_unit: bool = False
    """The numbers may be in any unit, so a row of units cannot contradict them."""
    has_namesakes: bool = False
    """A later column of the same heading holds something else, and is not read."""

    @property
    def dtype(self) -> pl.DataType:
        return _DTYPES[self.type]


SIMULATED = Column(
    "simulated", "text", '"yes" on a row of simulated data. Any table may have it.', optional=True
)


@dataclass(frozen=True, eq=False)
class Rule:
    """A condition on several columns or rows. It is not applied where `holds` is null."""

    fault: str
    """What is wrong with a row that breaks the rule, and what to do, as a sentence."""
    holds: pl.Expr
    shown: tuple[str, ...]
    """The columns whose values are quoted in the message."""


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    """Says what one row is."""
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """No two rows agree in all of these columns. Written tables are sorted by them."""
    rules: tuple[Rule, ...] = ()
    keep_other_columns: bool = False
    """Undeclared columns are kept under their headings: as numbers if every value is one, else as text."""
    compact: bool = False
    """There may be tens of millions of rows, so text is read as categories and integers in their least width."""
    if_repeated: str = (
        "Remove a row only if it is a copy. Add up rows that are parts of one value, "
        "and tell apart those that differ."
    )
    """What to do about two rows that agree in the key."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def series_column(self) -> str | None:
        """The column that names each row's series, if there is one."""
        return next((name for name in ("index", "series") if name in self.names), None)

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema={column.name: column.dtype for column in self.columns})
