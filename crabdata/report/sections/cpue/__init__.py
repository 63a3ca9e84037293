"""The evidence for each standardised CPUE index, of whichever model."""

import polars as pl

from crabdata.report.blocks import Blocks
from crabdata.report.results import Results
from crabdata.report.sections.cpue import areas, fields, standardisation
from crabdata.report.sections.cpue.standardisation import normal_quantiles
from crabdata.report.versions import versions

__all__ = ["normal_quantiles", "section"]


def section(results: Results) -> Blocks:
    if not (indices := versions(results, _summaries)):
        return
    yield standardisation.final_models(indices)
    yield from areas.of_sources(results)
    for index in indices:
        model, folder, name = index.models[0], index.name, index.name.partition("/")[2]
        yield from index.marked(standardisation.of_index(model, folder))
        yield from index.marked(areas.of_index(model.table(f"{folder}/year_block_cells"), name))
        yield from index.marked(fields.of_model(model, f"{folder}/", name))


def _summaries(model: Results) -> dict[str, pl.DataFrame]:
    return {folder: rows for folder, rows in model.evidence("summary") if "formula" in rows.columns}
