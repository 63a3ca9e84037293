"""A finished table in place of raw records, as early years often are."""

from typing import Literal

import polars as pl
from pydantic import field_validator

from crabdata.inputs.source import Extracts, Files, Source
from crabdata.tables.schemas.inputs import INPUT_TABLES


class FinishedTable(Source):
    """One of the assessment's input tables, as it stands."""

    is_public = True

    kind: Literal["table"] = "table"
    table: str
    """Which input table the file is, such as "indices", "catch" or "size_compositions"."""
    file: Files
    """The file, or a list of files."""

    @field_validator("table")
    @classmethod
    def _is_an_input_table(cls, name: str) -> str:
        if name not in INPUT_TABLES:
            raise ValueError(f'must be one of {", ".join(INPUT_TABLES)}, not "{name}"')
        return name

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        return {self.table: extracts.read(self.file, INPUT_TABLES[self.table])}
