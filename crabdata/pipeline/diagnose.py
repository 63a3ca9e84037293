"""The steps of `diagnose`: the base fit, and each diagnostic that was asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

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
from crabdata.model.description import Model
from crabdata.pipeline.assess import Assessment, assess
from crabdata.pipeline.outputs import Outputs
from crabdata.pipeline.ranges import check_count, check_number
from crabdata.pipeline.subject import Subject

FORMAT_VERSION = 1
_MOST_REFITS = 10_000


@dataclass(frozen=True)
class Findings:
    """What `diagnose`, `project`, `compare` and `bridge` return."""

    summary: dict[str, Any]
    """The content of the command's JSON file."""
    tables: dict[str, pl.DataFrame]
    """Saved in a folder of the same name."""
    outputs: Outputs
    """Not yet published."""
    model: Model | None = None
    """The base fit's, if there is one."""

    @classmethod
    def added_to(
        cls,
        outputs: Outputs,
        name: str,
        summary: dict[str, Any],
        tables: dict[str, pl.DataFrame],
        model: Model | None = None,
    ) -> "Findings":
        summary = {"format_version": FORMAT_VERSION, "simulated": outputs.simulated} | summary
        outputs.add_json(f"{name}.json", summary)
        for table, frame in tables.items():
            outputs.add_table(f"{name}/{table}.csv", frame)
        return cls(summary, tables, outputs, model)


@dataclass(frozen=True)
class Diagnostics:
    """What to run besides the residual statistics, which need no refit."""

    retro: int = 0
    jitter: int = 0
    jitter_sd: float = 0.1
    profiles: tuple[str, ...] = ()
    """Each is NAME or NAME=FROM:TO[:POINTS]."""
    hindcast: int = 0
    reweight: str | None = None
    """"francis" or "mcallister_ianelli"."""
    self_test: int = 0
    seed: int = 1

    def __post_init__(self) -> None:
        check_count("--retro", self.retro, 0, _MOST_REFITS)
        check_count("--jitter", self.jitter, 0, _MOST_REFITS)
        check_number("--jitter-sd", self.jitter_sd, 0.001, 10)
        check_count("--hindcast", self.hindcast, 0, _MOST_REFITS)
        check_count("--self-test", self.self_test, 0, _MOST_REFITS)
        check_count("--seed", self.seed, 0)
        if self.reweight not in (None, "francis", "mcallister_ianelli"):
            raise InputError(f'--reweight: give "francis" or "mcallister_ianelli", not {self.reweight!r}.')


def base_fit(command: str, path: Path, scenario: str | None) -> tuple[Assessment, Fit, Subject]:
    """The whole assessment, whose files the command's own then join."""
    assessment = assess(path, scenario)
    if assessment.fit is None or assessment.subject is None:
        raise InputError(f"{path}: `{command}` needs a size-structured [model], and this stock has none.")
    subject, outputs = assessment.subject, assessment.outputs
    outputs.command = command
    return assessment, assessment.fit, subject


def heading(assessment: Assessment) -> dict[str, Any]:
    return {key: assessment.summary[key] for key in ("stock", "scenario", "units", "converged")}


def diagnose(
    path: Path, scenario: str | None = None, asked: Diagnostics | None = None, workers: Workers | None = None
) -> Findings:
    asked, workers = asked or Diagnostics(), workers or Workers()
    assessment, fit, subject = base_fit("diagnose", path, scenario)
    # Whatever can be refused is refused before the long work.
    check_peels(fit.model, asked.retro, "--retro")
    check_peels(fit.model, asked.hindcast, "--hindcast")
    spans = [profile.requested(fit, request) for request in asked.profiles]
    if len({unknown.name for unknown, _ in spans}) < len(spans):
        raise InputError("--profile: name each parameter once.")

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
    for run, result in runs.items():
        if result.get("max_gradient") is not None:
            count = len(fit.objective.estimated)
            par = files.par(result["values"], result["objective"], count, result["max_gradient"])
            outputs.add_text(f"diagnostics/jitter/{run}.par", par)
