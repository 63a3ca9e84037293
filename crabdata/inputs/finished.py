"""A finished table in place of raw records, as early years often are."""

from typing import Literal

import polars as pl
from pydantic import field_validator

from crabdata.inputs.shown import check_given
from crabdata.inputs.source import Extracts, Files, Source
from crabdata.tables.schemas.inputs import INPUT_TABLES
from crabdata.tables.schemas.shown import SHOWN_TABLES

TABLES = INPUT_TABLES | SHOWN_TABLES


class FinishedTable(Source):
    """One of the assessment's input tables as it stands, or a table for the report alone."""

    is_public = True

    kind: Literal["table"] = "table"
    table: str
    """Which table the file is, such as "indices", "catch" or "size_compositions". "fishery" and "survey_groups"
    are shown in the report, and not fitted."""
    file: Files
    """The file, or a list of files."""

    @field_validator("table")
    @classmethod
    def _is_an_input_table(cls, name: str) -> str:
        if name not in TABLES:
            raise ValueError(f'must be one of {", ".join(TABLES)}, not "{name}"')
        return name

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        rows = extracts.read(self.file, TABLES[self.table])
        if self.table in SHOWN_TABLES:
            check_given(rows, TABLES[self.table], extracts.ledger)
        return {self.table: rows}
