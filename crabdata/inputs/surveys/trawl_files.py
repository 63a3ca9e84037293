"""A trawl survey's hauls and crab, whether they come in two tables or in one."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from crabdata.inputs.source import Extracts
from crabdata.records.surveys.survey_exports import hauls_and_crab
from crabdata.tables import Table, TableFile
from crabdata.tables.io.reader import header_of
from crabdata.tables.schemas.survey_exports import BSFRF_CRAB, HAULS_WITH_CRAB
from crabdata.tables.schemas.surveys import SPECIMENS, SURVEY_HAULS


class TrawlRecords(NamedTuple):
    hauls: pl.DataFrame
    specimens: pl.DataFrame
    layout: Table | None = None
    """The one table that held both."""


def read_trawl(
    extracts: Extracts, hauls: Sequence[TableFile], specimens: Sequence[TableFile]
) -> TrawlRecords:
    by_place = {(extracts.path(file.path), file.sheet): file for file in hauls}
    places = [(extracts.path(file.path), file.sheet) for file in specimens]
    if set(places) == set(by_place):
        files = [
            _with_the_options_of_both(by_place[place], file)
            for place, file in zip(places, specimens, strict=True)
        ]
        if layout := _layout_of(extracts, files[0]):
            return TrawlRecords(
                *hauls_and_crab(extracts.read(files, layout), layout, extracts.ledger), layout
            )
    return TrawlRecords(extracts.read(hauls, SURVEY_HAULS), extracts.read(specimens, SPECIMENS))


def _with_the_options_of_both(first: TableFile, second: TableFile) -> TableFile:
    columns = {"columns": first.columns | second.columns}
    return first.model_copy(update=second.model_dump(exclude_none=True) | columns)


def _layout_of(extracts: Extracts, file: TableFile) -> Table | None:
    """None if the file has a table of hauls alone, as a workbook or an R list may beside its crab."""
    header = header_of(extracts.path(file.path), SURVEY_HAULS, file, file.path)

    def found(table: Table) -> set[str]:
        return {column.name for column in table.columns if header.positions(column, file)}

    layout = max((HAULS_WITH_CRAB, BSFRF_CRAB), key=lambda table: len(found(table)))
    return layout if found(layout) & {"sex", "size_mm", "width", "sampling_factor"} else None
