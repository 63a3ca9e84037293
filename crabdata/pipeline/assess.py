"""The steps of `assess` and `run`: the inputs, the fit, the catch limits and the outputs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from crabdata import progress
from crabdata.assessment.fit import Fit
from crabdata.checks.settings import doubts_of_limits
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.beside.whole import with_all_beside
from crabdata.management.limits import Limits
from crabdata.management.survey_limits import SurveyAdvice
from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.notes import Doubt
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.gathering import outputs_for
from crabdata.outputs.gmacs.files import add_authors_run, add_gmacs_files
from crabdata.outputs.gmacs.versions import doubts_of_versions
from crabdata.outputs.saved_fit import fit_of
from crabdata.outputs.saved_inputs import builder
from crabdata.outputs.steps import Steps
from crabdata.stock.history.assessed import overfishing_by_setting
from crabdata.stock.overrides import Overrides
from crabdata.stock.subject import ModelSubject, Subject, is_stock, load_subject
from crabdata.tables.marks import Marked


@dataclass(frozen=True)
class Assessment:
    """What `assess` and `run` return. Trust its figures only if `summary["converged"]` is true."""

    summary: Mapping[str, Any]
    """The content of assessment.json."""
    tables: Mapping[str, pl.DataFrame]
    """Saved under fit/."""
    outputs: Outputs
    """Not yet published."""
    fit: Fit | None = None
    subject: Subject | None = None

    @property
    def limits(self) -> Limits:
        """The summary as a typed record."""
        return next(each for each in self.outputs.summaries if isinstance(each, Limits))

    @property
    def doubts(self) -> list[Doubt]:
        """Those that the author has not accepted."""
        return self.outputs.doubts.open

    @property
    def model(self) -> Model | None:
        return self.fit.model if self.fit else None


def assess(
    path: Path,
    scenario: str | None = None,
    at: Path | None = None,
    steps: Steps | None = None,
    strict: bool = False,
    gmacs_version: str | None = None,
    overrides: Overrides | None = None,
) -> Assessment:
    """Fits a stock or a folder of GMACS files, or evaluates it at the values in a GMACS parameter file."""
    subject = load_subject(path, scenario, builder(steps), gmacs_version, at).overridden(overrides)
    return _judged("assess", subject.at(at) if at else subject, steps, strict)


def run(
    path: Path,
    scenario: str | None = None,
    steps: Steps | None = None,
    strict: bool = False,
    overrides: Overrides | None = None,
) -> Assessment:
    """Every step for a stock, with its input tables and their evidence among the outputs."""
    if not is_stock(path):
        raise InputError(f"{path}: there is no stock.toml here. For GMACS files, use `crabdata assess`.")
    subject = load_subject(path, scenario, builder(steps)).overridden(overrides)
    assessment = _judged("run", subject, steps, strict)
    assessment.outputs.add_inputs(subject.inputs)
    return assessment


def _judged(command: str, subject: Subject, steps: Steps | None, strict: bool) -> Assessment:
    if strict:  # Before the long work, and again after it.
        outputs_for(command, subject, will_fit=True).doubts.refuse()
    assessment = assessed(command, subject, advice_on(subject, steps), steps)
    if strict:
        assessment.outputs.doubts.refuse()
    return assessment


def advice_on(subject: Subject, steps: Steps | None) -> Advice | SurveyAdvice:
    if isinstance(subject.model, SurveyStock):
        return SurveyAdvice(subject.model, subject.tables)
    return model_advice(subject.size_structured(), steps)


def model_advice(subject: ModelSubject, steps: Steps | None) -> Advice:
    return Advice(fit_of(subject, steps), subject.evaluated_at)


def assessed(
    command: str,
    subject: Subject,
    advice: Advice | SurveyAdvice,
    steps: Steps | None,
    doubts: Iterable[Doubt] = (),
) -> Assessment:
    """`doubts` are any more that must stand beside the OFL."""
    outputs, fit = outputs_for(command, subject, will_fit=True), advice.fit
    if isinstance(advice, Advice):
        outputs.add_doubts(doubts_of_versions(subject.size_structured(), advice, steps))
    if steps:
        steps.add_to(outputs)
    if fit:
        outputs.add_doubts(subject.size_structured().doubts_of(fit))
    with progress.task("Reference points and standard errors"):
        limits, tables, notes = (
            with_all_beside(advice, subject.tables.get("indices"))
            if isinstance(advice, Advice)
            else (advice.limits, advice.tables, advice.notes)
        )
    if isinstance(advice, Advice):
        add_gmacs_files(outputs, subject.size_structured(), advice)
    outputs.add_notes(notes)
    if isinstance(advice, Advice) and (check := add_authors_run(outputs, subject.size_structured(), advice)):
        limits = limits.model_copy(update={"authors_run": check.summary})
        tables = tables | {"authors_run": check.table()}
    if subject.model:
        outputs.add_doubts(subject.doubted(doubts_of_limits(subject.model, limits, subject.place)))
    limits = _with_overfishing_test(subject, limits, tables, outputs)
    outputs.add_doubts(doubts)
    outputs.add_notes(outputs.doubts.notes_on_lapsed())
    summary = outputs.add_results("assessment", limits, "fit", tables)
    return Assessment(summary, {name: table.rows for name, table in tables.items()}, outputs, fit, subject)


def _with_overfishing_test(
    subject: Subject, limits: Limits, tables: Mapping[str, Marked], outputs: Outputs
) -> Limits:
    if test := overfishing_by_setting(limits, subject.model):
        limits = limits.tested_by(test)
    if subject.history is None:
        return limits
    from crabdata.stock.history.judging import Judgement

    judgement = Judgement(
        subject, subject.history, limits, {f"fit/{name}": t.rows for name, t in tables.items()}
    )
    outputs.add_notes(judgement.notes)
    outputs.add_doubts(judgement.doubts())
    return judgement.judged
