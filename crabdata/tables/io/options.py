"""The settings that resolve what a file leaves ambiguous."""

from typing import Any, Literal

from pydantic import Field, model_validator

from crabdata.settings import Settings
from crabdata.tables.declaration import DateOrder


class ReadOptions(Settings):
    """How to read one file. Each of these is worked out from the file unless it is given."""

    encoding: str | None = None
    """The text encoding, such as "cp1251"."""
    separator: str | None = Field(default=None, pattern=r"^[\t !#-/:-@^|~]$")
    """The character between fields."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: DateOrder | None = None
    """The order of day, month and year in a date like 03/04/2020."""
    sheet: str | None = None
    """The name of the workbook's sheet, or of the table in an R file."""
    header_line: int | None = Field(default=None, ge=1)
    """The line that holds the column names."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The file's heading for any column that it names differently, as in `{ value = "Biomass (t)" }`."""


class TableFile(ReadOptions):
    """A file in the stock folder: either its path, or a table of `path` and reading options."""

    path: str
    """The file's path within the stock folder."""

    @model_validator(mode="before")
    @classmethod
    def _from_path_alone(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given


def advice(setting: str) -> str:
    """The closing words of a message about an ambiguous file."""
    return f"Set {setting} for this file, in stock.toml or with --read-as."
