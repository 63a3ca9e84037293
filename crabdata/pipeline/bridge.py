"""The steps of `bridge`: both assessments, and the refits between them."""

from pathlib import Path

from crabdata.diagnostics.comparing import bridge as bridging
from crabdata.diagnostics.comparing.changes import Version
from crabdata.diagnostics.fit_doubts import placed
from crabdata.diagnostics.refits import Case
from crabdata.diagnostics.workers import Workers
from crabdata.outputs.chapter.findings import Basis, Found, OldEnd, fit_of, save_finding
from crabdata.outputs.gathering import gathered, outputs_for
from crabdata.outputs.jobs import source_from
from crabdata.pipeline.findings import Findings, findings
from crabdata.stock.naming import Named, labels_for_release
from crabdata.stock.subject import load_subject, versions_for


def bridge(
    old: str | Path, new: str | Path, workers: Workers | None = None, gmacs_version: str | None = None
) -> Findings[bridging.Bridged]:
    """Each is a stock folder, FOLDER@SCENARIO or a GMACS folder."""
    named = [Named.parse(old), Named.parse(new)]
    versions = versions_for([each.path for each in named], gmacs_version)
    before, after = (
        load_subject(*each, gmacs_version=version).size_structured()
        for each, version in zip(named, versions, strict=True)
    )
    first, last = (
        bridging.End(label, Version.of(each.model, each.tables), Case(each.model, each.observations))
        for label, each in zip(labels_for_release(named), (before, after), strict=True)
    )
    found = bridging.bridge(first, last, workers or Workers())
    ends = {}
    for which, subject in {"old": before, "new": after}.items():
        ends[which] = outputs_for("bridge", subject)
        ends[which].add_doubts(subject.doubted(placed(found.doubts[which], subject.place)))
    outputs = gathered("bridge", ends)
    outputs.stock = after.name
    steps = found.tables["steps"].rows.select("objective", "ofl")
    start = OldEnd(
        fit=fit_of("bridge", before, *steps.row(0)),
        path=source_from(after.folder, before.folder),
        variant=named[0].scenario or versions[0],
    )
    basis = Basis(fit=fit_of("bridge", after, *steps.row(-1)), old=start)
    save_finding(outputs, "bridge", basis, Found(found.summary, found.tables))
    return findings(outputs, "bridge", found.summary, found.tables)
