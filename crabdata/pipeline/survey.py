"""The steps of `survey`: one export of hauls in, an index out."""

from pathlib import Path

import polars as pl

from crabdata.checks.before_fit import doubts_of_tables
from crabdata.inputs.build import build_sources
from crabdata.inputs.surveys.area_swept import AreaSwept
from crabdata.outputs.bundle import Outputs
from crabdata.tables import ReadOptions, TableFile


def survey_file(file: Path, options: ReadOptions, **settings: object) -> tuple[pl.DataFrame, Outputs]:
    """The settings are those of a source of the kind "area_swept"."""
    source = AreaSwept.model_validate({"file": TableFile(path=str(file), **options.model_dump()), **settings})
    inputs = build_sources({"survey": source}, folder=None)
    outputs = Outputs("survey", source.model_dump(mode="json", exclude={"file": {0: {"path"}}}))
    outputs.add_inputs(inputs)
    outputs.add_doubts(doubts_of_tables(inputs.tables))
    return inputs.tables["indices"], outputs
