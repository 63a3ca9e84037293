"""Adds report.html, with its figures and tables, to a command's outputs."""

from crabdata import progress
from crabdata.model.description import Model
from crabdata.outputs.bundle import Outputs
from crabdata.report.page import report_files
from crabdata.report.results import released


def add_report(outputs: Outputs, model: Model | None = None) -> None:
    """Call it last, before `publish`. Each section is drawn if its results are among the outputs."""
    outputs.model = outputs.model or model
    with progress.task("Drawing the report"):
        files = report_files(released(outputs))
    outputs.files |= files
    outputs.for_release |= files.keys()
