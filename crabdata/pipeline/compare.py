"""The steps of `compare`: each member loaded or read, those that need it fitted, and all set side by side."""

from collections.abc import Sequence
from pathlib import Path

from crabdata.diagnostics.comparison import Compared, Fitted, Member, compared
from crabdata.diagnostics.refits import Case
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.gmacs.folder import STARTER, has_gmacs_files
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.finished import read_finished
from crabdata.outputs.gathering import gathered, outputs_for
from crabdata.pipeline.assess import advice_on, assessed
from crabdata.pipeline.findings import Findings, findings
from crabdata.stock.naming import Named, labels_for
from crabdata.stock.subject import ModelSubject, is_stock, load_subject


def compare(
    arguments: Sequence[str | Path], add: bool = False, workers: Workers | None = None
) -> Findings[Compared]:
    named = [Named.parse(argument) for argument in arguments]
    if len({(each.path.resolve(), each.scenario) for each in named}) < max(len(named), 2):
        raise InputError("Name two or more different fits. A scenario is written FOLDER@SCENARIO.")
    loaded = dict(zip(labels_for(named), (_loaded(*each) for each in named), strict=True))
    found = compared({label: _member(*each) for label, each in loaded.items()}, add, workers or Workers())
    outputs = gathered("compare", {label: own for label, (own, _) in loaded.items()})
    return findings(outputs, "comparison", found.summary, found.tables)


def _loaded(path: Path, scenario: str | None) -> tuple[Outputs, Fitted | Case]:
    """Models are left for the workers to fit together."""
    if not (is_stock(path) or path.name.lower() == STARTER or has_gmacs_files(path)):
        return read_finished(path, scenario)
    subject = load_subject(path, scenario)
    if isinstance(subject, ModelSubject):
        return outputs_for("compare", subject), Case(subject.model, subject.observations)
    assessment = assessed("compare", subject, advice_on(subject, None), None)
    return assessment.outputs, Fitted.of(assessment.limits, assessment.tables)


def _member(outputs: Outputs, fit: Fitted | Case) -> Member:
    has_sound_units = all(note.kind != "units" for note in outputs.notes)
    return Member(outputs.stock, outputs.scenario, fit, outputs.thin_cells() != set(), has_sound_units)
