"""The steps of `bridge`: both assessments, the refits between them, and the revised past values."""

from pathlib import Path

from crabdata.diagnostics import bridge as bridging
from crabdata.diagnostics.changes import Version, revisions
from crabdata.diagnostics.refits import Case
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.model.units import size_of
from crabdata.pipeline.compare import Named, gathered, labels_for, outputs_of
from crabdata.pipeline.findings import Findings
from crabdata.pipeline.subject import load_subject


def bridge(old: str | Path, new: str | Path, workers: Workers | None = None) -> Findings:
    """Each is a stock folder, FOLDER@SCENARIO or a GMACS folder."""
    named = [Named.parse(old), Named.parse(new)]
    subjects = [load_subject(*each) for each in named]
    units = [subject.model.biomass_unit for subject in subjects]
    if len({size_of(unit) or unit for unit in units}) > 1:
        raise InputError(
            f'{old} has biomass in "{units[0]}" and {new} in "{units[1]}". A bridge needs one unit.'
        )
    first, last = ((Version.of(s.model, s.tables), Case(s.model, s.observations)) for s in subjects)
    found = bridging.bridge(first, last, workers or Workers())
    revised = revisions(first[0], last[0])
    outputs = gathered(
        "bridge", {"old": outputs_of(subjects[0], "bridge"), "new": outputs_of(subjects[1], "bridge")}
    )
    summary = {
        "stock": subjects[1].name,
        **dict(zip(("old", "new"), labels_for(named), strict=True)),
        "units": {"biomass": units[1], "numbers": subjects[1].model.numbers_unit},
        **found.summary,
        "revisions": revised.group_by("table", "series", maintain_order=True).len("values").to_dicts(),
        "warnings": list(found.warnings),
    }
    return Findings.added_to(outputs, "bridge", summary, found.tables | {"revisions": revised})
