"""The steps of `assess` and `run`: inputs, GMACS files, the fit and the catch limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from crabdata import progress
from crabdata.assessment.fit import Fit, best_minimum, checked_objective, evaluate_model, fit_model
from crabdata.assessment.minimum import Minimum
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.pipeline.outputs import Outputs
from crabdata.pipeline.steps import Saved, Steps
from crabdata.pipeline.subject import Subject, is_stock, load_subject

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Assessment:
    """What `assess` and `run` return. Trust its figures only if `summary["converged"]` is true."""

    summary: dict[str, Any]
    """The content of assessment.json."""
    tables: Mapping[str, pl.DataFrame]
    """Saved under fit/."""
    outputs: Outputs
    """Not yet published."""
    fit: Fit | None = None
    subject: Subject | None = None

    @property
    def model(self) -> Model | None:
        return self.subject.model if self.subject else None


def assess(
    path: Path, scenario: str | None = None, at: Path | None = None, steps: Steps | None = None
) -> Assessment:
    """Fits a stock or a folder of GMACS files, or evaluates it at the values in a GMACS parameter file."""
    if assessment := _from_survey("assess", path, scenario, steps, at):
        return assessment
    subject = load_subject(path, scenario, steps)
    return fitted("assess", subject.at(at) if at else subject, steps, at)


def run(path: Path, scenario: str | None = None, steps: Steps | None = None) -> Assessment:
    """Every step for a stock, with its input tables and GMACS files among the outputs."""
    if not is_stock(path):
        raise InputError(f"{path}: there is no stock.toml here. For GMACS files, use `crabdata assess`.")
    if assessment := _from_survey("run", path, scenario, steps):
        return assessment
    subject = load_subject(path, scenario, steps)
    assessment = fitted("run", subject, steps)
    assert subject.inputs
    subject.inputs.add_to(assessment.outputs)
    return assessment


def _from_survey(
    command: str, path: Path, scenario: str | None, steps: Steps | None, at: Path | None = None
) -> Assessment | None:
    """The assessment of a stock that has [survey_assessment] in place of a model, and otherwise None."""
    if not is_stock(path):
        return None
    from crabdata.pipeline.stock import load_stock

    stock = load_stock(path, scenario)
    if stock.survey_assessment is None:
        return None
    if at:
        raise InputError(f"{stock.origin.path}: a survey-based stock has no parameters for --at to set.")
    from crabdata.assessment.survey_limits import survey_limits
    from crabdata.pipeline.build import build_inputs, stock_outputs

    inputs, outputs = build_inputs(stock, steps), stock_outputs(command, stock)
    if steps:
        steps.add_to(outputs)
    limits = survey_limits(stock.survey_assessment, inputs.tables)
    if command == "run":
        inputs.add_to(outputs)
    else:
        outputs.add_ledger(inputs.ledger)
    outputs.notes += limits.notes
    summary = add_results(outputs, stock.name, stock.scenario, limits.summary, limits.tables)
    return Assessment(summary, limits.tables, outputs)


def fitted(command: str, subject: Subject, steps: Steps | None, at: Path | None = None) -> Assessment:
    fit = evaluate_model(subject.model, subject.observations) if at else _fit(subject, steps)
    outputs = subject.outputs(command)
    if steps:
        steps.add_to(outputs)
    outputs.basis |= subject.tables | (subject.inputs.evidence if subject.inputs else {})
    _add_gmacs_files(outputs, subject, fit)
    with progress.task("Reference points and standard errors"):
        summary = fit.summary() | {"evaluated_at": at.name if at else None}
        scenario = subject.stock.scenario if subject.stock else None
        return Assessment(
            add_results(outputs, subject.name, scenario, summary, fit.tables),
            fit.tables,
            outputs,
            fit,
            subject,
        )


def _fit(subject: Subject, steps: Steps | None) -> Fit:
    """Only the search and the Hessian are saved. All that follows from the minimum is computed afresh."""
    if steps is None:
        return fit_model(subject.model, subject.observations)
    objective = checked_objective(subject.model, subject.observations)

    def work() -> Saved:
        arrays = {name: np.asarray(part) for name, part in vars(best_minimum(objective)).items()}
        return Saved({name: (a.tolist(), a.dtype == bool, a.shape) for name, a in arrays.items()}, {})

    saved = steps.run("fit", [subject.model, list(subject.tables), *subject.tables.values()], work)
    parts: dict[str, Any] = {
        name: np.array(values, bool if is_mask else float).reshape(shape)
        for name, (values, is_mask, shape) in saved.facts.items()
    }
    parts |= {"value": parts["value"].item(), "rivals": tuple(parts["rivals"])}
    return Fit(objective, Minimum(**parts))


def add_results(
    outputs: Outputs,
    name: str,
    scenario: str | None,
    results: dict[str, Any],
    tables: Mapping[str, pl.DataFrame],
) -> dict[str, Any]:
    """Adds assessment.json and the tables behind it, for any kind of stock, and returns the former's content."""
    heading = {
        "format_version": FORMAT_VERSION,
        "stock": name,
        "scenario": scenario,
        "simulated": outputs.simulated,
    }
    summary = heading | results | {"notes": list(dict.fromkeys(outputs.notes))}
    try:
        outputs.add_json("assessment.json", summary)
    except ValueError:
        raise InputError(
            f"{name}: the results are not finite. Check the model's starting values and bounds."
        ) from None
    for table, frame in tables.items():
        outputs.add_table(f"fit/{table}.csv", frame)
    return summary


def _add_gmacs_files(outputs: Outputs, subject: Subject, fit: Fit) -> None:
    """A model that GMACS cannot express still has its OFL."""
    try:
        files = subject.gmacs_files()
    except InputError as error:
        outputs.notes.append(f"No GMACS files are written. {error}")
        return
    par = files.par(
        fit.values, sum(fit.weighted.values()), len(fit.objective.estimated), fit.minimum.max_gradient
    )
    for name, text in (files.texts | {"gmacs.par": par}).items():
        outputs.add_text(f"gmacs/{name}", text)
    outputs.notes += [note for note in files.notes if note not in outputs.notes]
