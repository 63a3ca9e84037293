"""What `diagnose`, `project`, `compare` and `bridge` return, and the base fit that the first two start from."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.model.description import Model
from crabdata.pipeline.assess import Assessment, fitted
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


def base_fit(command: str, subject: Subject, steps: Steps | None) -> tuple[Assessment, Fit]:
    """The whole assessment, whose files the command's own then join."""
    assessment = fitted(command, subject, steps)
    assert assessment.fit
    return assessment, assessment.fit


def heading(assessment: Assessment) -> dict[str, Any]:
    return {key: assessment.summary[key] for key in ("stock", "scenario", "units", "converged")}
