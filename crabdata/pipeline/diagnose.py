"""The steps of `diagnose`: the base fit, and each diagnostic that was asked for."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import polars as pl
from pydantic import Field, NonNegativeInt, StrictFloat

from crabdata.assessment.fit import Fit
from crabdata.diagnostics import profile
from crabdata.diagnostics.hindcast import hindcast
from crabdata.diagnostics.jitter import jitter
from crabdata.diagnostics.one_step_ahead import one_step_ahead
from crabdata.diagnostics.refits import Finding
from crabdata.diagnostics.retrospective import check_peels, retrospective
from crabdata.diagnostics.self_test import self_test
from crabdata.diagnostics.weights import goodness_of_fit, reweight
from crabdata.diagnostics.workers import Result, Workers
from crabdata.errors import InputError
from crabdata.model.unknowns import unknowns_of
from crabdata.pipeline.findings import Findings, base_fit, heading
from crabdata.pipeline.options import Options
from crabdata.pipeline.outputs import Outputs
from crabdata.pipeline.steps import Steps
from crabdata.pipeline.subject import Subject, load_subject

_Refits = Annotated[int, Field(ge=0, le=10_000)]


class Diagnostics(Options):
    """What to run besides the residual statistics, which need no refit."""

    retro: _Refits = 0
    jitter: _Refits = 0
    jitter_sd: StrictFloat = Field(default=0.1, ge=0.001, le=10)
    profiles: tuple[str, ...] = ()
    """Each is NAME or NAME=FROM:TO[:POINTS]."""
    hindcast: _Refits = 0
    reweight: Literal["francis", "mcallister_ianelli"] | None = None
    self_test: _Refits = 0
    seed: NonNegativeInt = 1


def diagnose(
    path: Path,
    scenario: str | None = None,
    asked: Diagnostics | None = None,
    workers: Workers | None = None,
    steps: Steps | None = None,
) -> Findings:
    asked, workers = asked or Diagnostics(), workers or Workers()
    subject = load_subject(path, scenario, steps)
    # Whatever can be refused is refused before the long work.
    check_peels(subject.model, asked.retro, "--retro")
    check_peels(subject.model, asked.hindcast, "--hindcast")
    unknowns = unknowns_of(subject.model, subject.observations)
    if len({profile.parsed(unknowns, request)[0].name for request in asked.profiles}) < len(asked.profiles):
        raise InputError("--profile: name each parameter once.")
    assessment, fit = base_fit("diagnose", subject, steps)
    spans = [profile.requested(fit, request) for request in asked.profiles]

    found = {"weights": goodness_of_fit(fit), "one_step_ahead": one_step_ahead(fit, asked.seed)}
    if asked.reweight:
        found["reweighting"] = reweight(fit, asked.reweight, workers)
    if asked.retro:
        found["retrospective"] = retrospective(fit, asked.retro, workers)
    if asked.hindcast:
        found["hindcast"] = hindcast(fit, asked.hindcast, workers)
    if asked.jitter:
        found["jitter"], runs = jitter(fit, asked.jitter, asked.jitter_sd, asked.seed, workers)
        _add_parameter_files(assessment.outputs, subject, fit, runs)
    if spans:
        found["profiles"] = _joined([profile.profile(fit, *span, workers) for span in spans])
    if asked.self_test:
        found["self_test"] = self_test(fit, asked.self_test, asked.seed, workers)

    summary = heading(assessment) | {
        "seed": asked.seed,
        "mohns_rho": found["retrospective"].summary["mohns_rho"] if asked.retro else None,
        "warnings": [*fit.verdict.problems, *(text for each in found.values() for text in each.warnings)],
        **{name: finding.summary for name, finding in found.items()},
    }
    tables = {name: table for finding in found.values() for name, table in finding.tables.items()}
    return Findings.added_to(assessment.outputs, "diagnostics", summary, tables, fit.model)


def _joined(profiles: list[Finding]) -> Finding:
    return Finding(
        {"parameters": [each.summary for each in profiles]},
        {name: pl.concat([each.tables[name] for each in profiles]) for name in profiles[0].tables},
        [text for each in profiles for text in each.warnings],
    )


def _add_parameter_files(outputs: Outputs, subject: Subject, fit: Fit, runs: dict[int, Result]) -> None:
    """`assess --at` turns one of these into all the outputs of a fit."""
    try:
        files = subject.gmacs_files()
    except InputError:
        return  # The base fit's notes say why, and jitter_parameters.csv has the estimates.
    if subject.records and subject.records.par_order:
        files = replace(
            files, records=subject.records
        )  # An export leaves out the parameters that have no use.
    for run, result in runs.items():
        if result.get("max_gradient") is not None:
            count = len(fit.objective.estimated)
            par = files.par(result["values"], result["objective"], count, result["max_gradient"])
            outputs.add_text(f"diagnostics/jitter/{run}.par", par)
