"""Adds report.html, with its figures and tables, to a command's outputs."""

from typing import TYPE_CHECKING

from crabdata import progress
from crabdata.pipeline.outputs import Outputs
from crabdata.report.page import report_files
from crabdata.report.results import Results, read_results

if TYPE_CHECKING:
    from crabdata.model.description import Model


def add_report(outputs: Outputs, model: "Model | None" = None) -> None:
    """Call it last, before `publish`. Each section is drawn if its tables are among the outputs.

    A stock's settings hold its model. For GMACS files, `model` supplies the control rule.
    """
    with progress.task("Drawing the report"):
        settings = outputs.settings
        tables, documents = read_results(outputs.files)
        results = Results(
            tables=tables | {name: rows for name, rows in outputs.basis.items() if not rows.is_empty()},
            documents=documents,
            manifest=outputs.manifest(),
            model=model.model_dump(mode="json")
            if model
            else settings.get("model") or settings.get("survey_assessment") or {},
        )
        outputs.files |= report_files(results, outputs.thin_cells(), outputs.vessel_sources)
