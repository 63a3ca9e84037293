"""A chapter's models: loaded, fitted where no saved fit holds, joined by their findings, and masked alike."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from crabdata import progress
from crabdata.errors import InputError
from crabdata.outputs.chapter.steps import ChapterSteps
from crabdata.outputs.manifest import CHAPTER
from crabdata.outputs.saved_inputs import builder
from crabdata.pipeline.assess import advice_on, assessed
from crabdata.pipeline.chapter.recall import BRIDGE_OUT, Member
from crabdata.stock.chapter.candidates import Candidate, identity
from crabdata.stock.history.loading import load_history
from crabdata.stock.loading import Stock
from crabdata.stock.naming import Named, default_out
from crabdata.stock.overrides import Overrides
from crabdata.stock.subject import ModelSubject, Subject, load_subject


class Models:
    """Making one loads every model, so that whatever can be refused is refused before any fit."""

    def __init__(
        self, stock: Stock, candidates: Sequence[Candidate], out: Path, named: Sequence[Path], force: bool
    ) -> None:
        own = (default_out(each.named.path, each.named.scenario) for each in candidates)
        self.folders = list(dict.fromkeys([*named, out, *own, default_out(stock.folder), BRIDGE_OUT]))
        """Where fits and findings are sought, in this order."""
        self.steps, self._stock = ChapterSteps(out, self.folders, force), stock
        self.subjects: dict[Candidate, Subject] = {}
        self.fitted_now: list[str] = []
        for each in candidates:
            with _naming(each, len(candidates)):
                subject = self.loaded(each.named)
                self.subjects[each] = subject if subject.model else subject.size_structured()
        first = candidates[0]
        if (
            self.subjects[first].history is None
            and identity(first.named)[0] != identity(Named(stock.folder))[0]
        ):
            subject = self.subjects[first]  # Whose own areas decide which rows it can be set against.
            model = subject.model if isinstance(subject, ModelSubject) else None
            history = load_history(stock.model_copy(update={"model": model}))
            self.subjects[first] = replace(subject, history=history)

    def loaded(self, named: Named) -> Subject:
        self.steps.turn_to(named, self._stock.folder)
        return load_subject(*named, builder(self.steps))

    def relabel(self, units: tuple[str, str] | None) -> bool:
        """Gives these units to the models in GMACS folders. Returns whether any took them."""
        of_gmacs = [each for each, subject in self.subjects.items() if units and subject.stock is None]
        for each in of_gmacs:
            with _naming(each, len(self.subjects)):
                self.subjects[each] = self.subjects[each].overridden(Overrides(units=units))
        return bool(of_gmacs)

    def fitted(self) -> list[Member]:
        members = []
        for each, subject in self.subjects.items():
            self.steps.turn_to(each.named, self._stock.folder)
            with _naming(each, len(self.subjects)), progress.task(f"Model {each.label}"):
                assessment = assessed(CHAPTER, subject, advice_on(subject, self.steps), self.steps)
            assessment.outputs.add_inputs(subject.inputs)
            members.append(Member(each, subject, assessment.outputs, assessment.limits))
            self.fitted_now += [each.label] * self.steps.has_done("fit")
        return members


@contextmanager
def _naming(candidate: Candidate, n_models: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            *error.problems, *[f"This is in the model {candidate.label}."] * (n_models > 1)
        ) from None
