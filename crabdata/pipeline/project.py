"""The steps of `project`: the base fit, and its futures under each strategy."""

from pathlib import Path

from crabdata.management.outlook import (
    Projected,
    Projection,
    check_projection,
    projected,
    recruitment_years_for,
    strategies_for,
)
from crabdata.outputs.saved_inputs import builder
from crabdata.outputs.steps import Steps
from crabdata.pipeline.assess import assessed, model_advice
from crabdata.pipeline.findings import Findings, findings
from crabdata.stock.subject import load_subject


def project(
    path: Path,
    scenario: str | None = None,
    asked: Projection | None = None,
    steps: Steps | None = None,
    gmacs_version: str | None = None,
) -> Findings[Projected]:
    asked = asked or Projection()
    subject = load_subject(path, scenario, builder(steps), gmacs_version).size_structured()
    check_projection(asked, subject.model)
    strategies, recruitment_years = (
        strategies_for(subject.model, asked),
        recruitment_years_for(subject.model, asked),
    )
    advice = model_advice(subject, steps)
    outputs = assessed("project", subject, advice, steps).outputs
    if steps:
        outputs.require_room(steps.out)
    return findings(outputs, "projection", *projected(advice, asked, strategies, recruitment_years))
