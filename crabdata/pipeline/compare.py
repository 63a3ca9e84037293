"""The steps of `compare`: each member loaded or read, those that need it fitted, and all set side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from crabdata.diagnostics.comparing.comparison import Compared, Fitted, Member, all_fitted, compared
from crabdata.diagnostics.fit_doubts import placed
from crabdata.diagnostics.refits import Case
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.gmacs.folder import STARTER, has_gmacs_files
from crabdata.management.limits import Judged, Units
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.finished import read_finished
from crabdata.outputs.gathering import gathered, outputs_for
from crabdata.outputs.gmacs.reported import is_gmacs_output, read_reported
from crabdata.pipeline.assess import advice_on, assessed
from crabdata.pipeline.findings import Findings, findings
from crabdata.stock.naming import Named, labels_for
from crabdata.stock.subject import ModelSubject, is_stock, load_subject, versions_for


def compare(
    arguments: Sequence[str | Path],
    add: bool = False,
    workers: Workers | None = None,
    gmacs_version: str | None = None,
) -> Findings[Compared]:
    named = [Named.parse(argument) for argument in arguments]
    if len({(each.path.resolve(), each.scenario) for each in named}) < max(len(named), 2):
        raise InputError("Name two or more different fits. A scenario is written FOLDER@SCENARIO.")
    versions = versions_for([each.path for each in named], gmacs_version)
    members = [_loaded(*each, version) for each, version in zip(named, versions, strict=True)]
    loaded = dict(zip(_labels(named, members), members, strict=True))
    to_compare = {label: each.member for label, each in loaded.items()}
    fits = all_fitted(to_compare, workers or Workers())
    found = compared(to_compare, fits, add)
    for label, (own, _, subject, _) in loaded.items():
        if subject:
            own.add_doubts(subject.doubted(placed(found.doubts[label], subject.place)))
    outputs = gathered("compare", {label: each.outputs for label, each in loaded.items()})
    outputs.members = {
        label: _to_draw(each.outputs, fits[label], outputs.has_vessel_inputs)
        for label, each in loaded.items()
    }
    return findings(outputs, "comparison", found.summary, found.tables)


def _to_draw(own: Outputs, fit: Fitted, is_confidential: bool) -> Outputs:
    outputs = Outputs("compare")
    outputs.model, outputs.has_vessel_inputs = own.model, is_confidential
    outputs.add_notes(note for note in own.notes if note.kind == "units")
    units = Units(biomass=str(fit.reported.get("unit") or ""))
    outputs.summaries = [fit.limits or Judged(converged=fit.problem is None, warnings=[], units=units)]
    outputs.tables = {f"fit/{name}.csv": table for name, table in fit.to_draw(is_confidential).items()}
    return outputs


class _Loaded(NamedTuple):
    outputs: Outputs
    fit: Fitted | Case
    subject: ModelSubject | None = None
    """Of one that has still to be fitted."""
    whose: str = ""
    """Of a Gmacsall.out."""

    @property
    def member(self) -> Member:
        own = self.outputs
        has_sound_units = all(note.kind != "units" for note in own.notes)
        return Member(own.stock, own.scenario, self.fit, own.thin_cells() != set(), has_sound_units)


def _labels(named: Sequence[Named], members: Sequence[_Loaded]) -> list[str]:
    """A folder and the Gmacsall.out in it share a name, and are told apart by whose results they are."""
    alike = {
        whose: iter(
            labels_for([each for each, one in zip(named, members, strict=True) if one.whose == whose])
        )
        for whose in {member.whose for member in members}
    }
    return [f"{next(alike[member.whose])} {member.whose}".strip() for member in members]


def _loaded(path: Path, scenario: str | None, gmacs_version: str | None) -> _Loaded:
    """Models are left for the workers to fit together."""
    if is_gmacs_output(path):
        outputs, fit, whose = read_reported(path, scenario)
        return _Loaded(outputs, fit, whose=whose)
    if not (is_stock(path) or path.name.lower() == STARTER or has_gmacs_files(path)):
        return _Loaded(*read_finished(path, scenario))
    subject = load_subject(path, scenario, gmacs_version=gmacs_version)
    if isinstance(subject, ModelSubject):
        return _Loaded(outputs_for("compare", subject), Case(subject.model, subject.observations), subject)
    assessment = assessed("compare", subject, advice_on(subject, None), None)
    return _Loaded(assessment.outputs, Fitted.of(assessment.limits, assessment.tables))
