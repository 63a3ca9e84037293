"""The steps of `diagnose`: the base fit, and each diagnostic that was asked for."""

from pathlib import Path

from crabdata.diagnostics.fit_doubts import placed
from crabdata.diagnostics.suite import Diagnosed, Diagnostics, check_diagnostics, diagnosed
from crabdata.diagnostics.workers import Workers
from crabdata.outputs.chapter.findings import Found, basis_of, save_finding
from crabdata.outputs.gathering import outputs_for
from crabdata.outputs.gmacs.files import add_refit_files
from crabdata.outputs.saved_inputs import builder
from crabdata.outputs.steps import Steps
from crabdata.pipeline.assess import assessed, model_advice
from crabdata.pipeline.findings import Findings, findings
from crabdata.stock.subject import load_subject


def diagnose(
    path: Path,
    scenario: str | None = None,
    asked: Diagnostics | None = None,
    workers: Workers | None = None,
    steps: Steps | None = None,
    gmacs_version: str | None = None,
) -> Findings[Diagnosed]:
    asked = asked or Diagnostics()
    subject = load_subject(path, scenario, builder(steps), gmacs_version).size_structured()
    check_diagnostics(asked, subject.model, subject.observations)
    if steps:
        outputs_for("diagnose", subject).require_room(steps.out)
    advice = model_advice(subject, steps)
    found, ends = diagnosed(advice, asked, workers or Workers())
    doubts = subject.doubted(placed(found.doubts.get("minima", ()), subject.place))
    outputs = assessed("diagnose", subject, advice, steps, doubts).outputs
    for folder, runs in ends.items():
        if runs:
            add_refit_files(outputs, subject, advice.fit, folder, runs)
    for part, alone in found.parts.items():
        basis = basis_of("diagnose", subject, advice, list(alone.options))
        save_finding(outputs, part, basis, Found(alone.summary, alone.tables, doubts if alone.doubts else ()))
    return findings(outputs, "diagnostics", found.summary, found.tables)
