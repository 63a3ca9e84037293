"""The steps of `project`: the base fit, its posterior if that is asked for, and its futures under each strategy."""

from pathlib import Path

from crabdata.management.projections.draws import Solved
from crabdata.management.projections.findings import Projected
from crabdata.management.projections.options import Projection
from crabdata.management.projections.outlook import projected
from crabdata.management.projections.plan import plan_for
from crabdata.outputs.chapter.findings import Found, basis_of, save_finding
from crabdata.outputs.saved_inputs import builder
from crabdata.outputs.steps import Steps
from crabdata.pipeline.assess import assessed, model_advice
from crabdata.pipeline.findings import Findings, findings
from crabdata.pipeline.sample import add_posterior
from crabdata.stock.overrides import Overrides
from crabdata.stock.subject import load_subject


def project(
    path: Path,
    scenario: str | None = None,
    asked: Projection | None = None,
    steps: Steps | None = None,
    gmacs_version: str | None = None,
    overrides: Overrides | None = None,
) -> Findings[Projected]:
    asked = asked or Projection()
    subject = (
        load_subject(path, scenario, builder(steps), gmacs_version).overridden(overrides).size_structured()
    )
    plan = plan_for(subject.model, asked)
    advice = model_advice(subject, steps)
    outputs = assessed("project", subject, advice, steps).outputs
    if steps:
        outputs.require_room(steps.out)
    if asked.posterior:
        posterior = add_posterior(outputs, subject, advice, steps)
        draws = Solved(posterior.vectors, posterior.points)
        summary, tables = projected(advice, plan, draws, posterior.summary)
    else:
        summary, tables = projected(advice, plan)
    basis = basis_of("project", subject, advice, asked.as_typed())
    save_finding(outputs, "projection", basis, Found(summary, tables))
    return findings(outputs, "projection", summary, tables)
