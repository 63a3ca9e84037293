"""The steps of `build-indices`: a stock's input tables, with their evidence and ledger."""

from pathlib import Path

from crabdata.inputs.build import Inputs
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.gathering import outputs_for
from crabdata.outputs.saved_inputs import builder
from crabdata.outputs.steps import Steps
from crabdata.stock.loading import load_stock
from crabdata.stock.subject import checked_inputs


def build_indices(folder: Path, scenario: str | None, steps: Steps) -> tuple[Inputs, Outputs]:
    subject = checked_inputs(load_stock(folder, scenario), builder(steps))
    outputs = outputs_for("build-indices", subject)
    outputs.add_inputs(subject.inputs)
    steps.add_to(outputs)
    return subject.inputs, outputs
