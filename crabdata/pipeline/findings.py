"""What `diagnose`, `project`, `compare` and `bridge` return, and the base fit that the first two start from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.pipeline.assess import Assessment, assess
from crabdata.pipeline.outputs import Outputs
from crabdata.pipeline.steps import Steps
from crabdata.pipeline.subject import Subject

FORMAT_VERSION = 1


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


def base_fit(
    command: str, path: Path, scenario: str | None, steps: Steps | None
) -> tuple[Assessment, Fit, Subject]:
    """The whole assessment, whose files the command's own then join."""
    assessment = assess(path, scenario, steps=steps)
    if assessment.fit is None or assessment.subject is None:
        raise InputError(f"{path}: `{command}` needs a size-structured [model], and this stock has none.")
    subject, outputs = assessment.subject, assessment.outputs
    outputs.command = command
    return assessment, assessment.fit, subject


def heading(assessment: Assessment) -> dict[str, Any]:
    return {key: assessment.summary[key] for key in ("stock", "scenario", "units", "converged")}
