"""A fit's GMACS files, among its outputs."""

from collections.abc import Mapping
from dataclasses import replace

from crabdata.assessment.fit import Fit
from crabdata.diagnostics.refits import Refit
from crabdata.errors import InputError
from crabdata.notes import public
from crabdata.outputs.bundle import Outputs
from crabdata.stock.subject import ModelSubject


def add_gmacs_files(outputs: Outputs, subject: ModelSubject, fit: Fit) -> None:
    """A model that GMACS cannot express still has its OFL."""
    try:
        files = subject.gmacs_files()
    except InputError as error:
        outputs.add_notes(public("gmacs", f"No GMACS files are written. {error}"))
        return
    par = files.par(fit.values, fit.total, len(fit.objective.estimated), fit.minimum.max_gradient)
    for name, text in (files.texts | {"gmacs.par": par}).items():
        outputs.add_text(f"gmacs/{name}", text)
    outputs.add_notes(public("gmacs", *files.notes))


def add_refit_files(
    outputs: Outputs, subject: ModelSubject, fit: Fit, folder: str, runs: Mapping[int, Refit]
) -> None:
    """`assess --at` turns one of these into all the outputs of a fit."""
    try:
        files = subject.gmacs_files()
    except InputError:
        return  # The base fit's notes say why, and the table of parameters has the estimates.
    # An export leaves out the parameters that have no use, but the author's own files have them.
    if subject.records and subject.records.par_order:
        files = replace(files, records=subject.records)
    for run, result in runs.items():
        if result.objective is not None and result.max_gradient is not None:
            par = files.par(
                result.values, result.objective, len(fit.objective.estimated), result.max_gradient
            )
            outputs.add_text(f"diagnostics/{folder}/{run}.par", par)
