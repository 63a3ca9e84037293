"""A fit's GMACS files among its outputs, and how it compares with those that its authors left."""

from collections.abc import Mapping
from dataclasses import replace

from crabdata.assessment.fit import Fit
from crabdata.checks.authors_run import Check, best_check
from crabdata.diagnostics.refits import Refit
from crabdata.errors import InputError
from crabdata.gmacs.grammar.versions import REFERENCE
from crabdata.gmacs.runs.authors import PAR, authors_runs
from crabdata.gmacs.runs.gmacsall import output_texts
from crabdata.management.advice import Advice
from crabdata.notes import public
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.gmacs.results import results_of
from crabdata.stock.subject import ModelSubject


def add_gmacs_files(outputs: Outputs, subject: ModelSubject, advice: Advice) -> None:
    """A model that GMACS cannot express still has its OFL."""
    try:
        files = subject.gmacs_files()
    except InputError as error:
        outputs.add_notes(public("gmacs", f"No GMACS files are written. {error}"))
        return
    fit = advice.fit
    par = files.par(fit.values, fit.total, len(fit.objective.estimated), fit.minimum.max_gradient)
    results = output_texts(results_of(advice), files.records, REFERENCE.name)
    for name, text in (files.texts | {PAR: par} | results).items():
        outputs.add_text(f"gmacs/{name}", text)
    outputs.add_notes(public("gmacs", *files.notes))


def add_authors_run(outputs: Outputs, subject: ModelSubject, advice: Advice) -> Check | None:
    """Adds the doubts and notes. The run is that of `--at` if its file gives an objective, and else the folder's."""
    if (given := subject.given_run) and given.objective is not None:
        check = Check(given, advice, subject.layout())
        outputs.add_doubts(check.doubts(is_given=True))
        return None if given.is_ours else check
    if not (subject.records and subject.records.par_order):  # A stock, or files of 2018.
        return None
    found = authors_runs(subject.folder)
    outputs.add_notes(public("gmacs", *found.notes))
    if not found.distinct:
        return None
    for run in filter(None, (found.gmacsall, found.par)):
        outputs.add_input(run.path)
    check, notes = best_check(found.distinct, advice, subject.records)
    outputs.add_notes(public("gmacs", *notes))
    outputs.add_doubts(check.doubts(is_given=False))
    return check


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
