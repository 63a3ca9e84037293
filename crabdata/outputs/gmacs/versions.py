"""What other versions of GMACS would give for a folder, as a saved step, since each answer is a refit."""

from crabdata import progress
from crabdata.diagnostics.versions import Answer
from crabdata.management.advice import Advice
from crabdata.notes import Doubt
from crabdata.outputs.steps import Saved, Steps
from crabdata.stock.subject import ModelSubject


def doubts_of_versions(subject: ModelSubject, advice: Advice, steps: Steps | None) -> list[Doubt]:
    versions, fit = subject.open_versions, advice.fit
    if versions is None:
        return []
    points = advice.reference_points.values
    own = Answer(objective=fit.total, ofl=points["ofl"], bmsy=points["bmsy"])

    def answers() -> Saved:
        with progress.task("The answers of other versions of GMACS"):
            return Saved([versions.answer(each, fit, own).as_json() for each in versions.others], {})

    files = [path.read_bytes() for path in subject.paths]
    basis = [subject.model, fit.is_fitted, fit.values, [str(each) for each in versions.others], *files]
    saved = steps.run("other-versions", basis, answers) if steps else answers()
    return list(versions.answered(own, [Answer(**each) for each in saved.facts]))
