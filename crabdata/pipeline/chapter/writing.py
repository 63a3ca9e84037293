"""From a stock and the names of its models to a chapter's files."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crabdata import progress
from crabdata.errors import InputError
from crabdata.gmacs.folder import STARTER, has_gmacs_files
from crabdata.management.limits import Judged, Limits
from crabdata.notes import Note, public
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.chapter.input_files import releasable_files
from crabdata.outputs.chapter.publishing import DOCUMENTS, PLACEHOLDERS, require_room
from crabdata.outputs.doubts import Doubts
from crabdata.outputs.gathering import gathered, outputs_for
from crabdata.outputs.manifest import CHAPTER
from crabdata.outputs.publishing import hash_of_file
from crabdata.pipeline.chapter.models import Models
from crabdata.pipeline.chapter.recall import LeftOut, TakenIn, name_of, recall
from crabdata.report.results import Results, released_together
from crabdata.stock.chapter.candidates import candidates
from crabdata.stock.chapter.settings import load_chapter_settings, start_settings
from crabdata.stock.loading import Stock, load_stock
from crabdata.stock.naming import Named, default_out
from crabdata.stock.subject import is_stock
from crabdata.summary import Summary
from crabdata.tables.units import crab_year

if TYPE_CHECKING:
    from crabdata.report.chapter.manuscript import Manuscript

_EXTRA = ("docx", "markdown_it", "mdit_py_plugins", "typst")


class ChapterModel(Summary):
    label: str
    stock: str | None
    scenario: str | None
    is_last_years: bool
    assessment: Limits
    """As in its assessment.json, less what is withheld."""


class Written(Summary):
    """The content of chapter.json."""

    converged: bool
    not_converged: list[str]
    draft: bool
    models: list[ChapterModel]
    """The author's choice is first."""
    taken_in: list[TakenIn]
    left_out: list[LeftOut]
    unwritten: list[str]
    withheld: list[tuple[str, str, int]]
    """The table, series and year of each observation that any model withholds."""
    placeholders: dict[str, bool | int | float | str | None]


@dataclass(frozen=True)
class Chapter:
    """What `chapter` returns. Trust its figures only if `summary["converged"]` is true."""

    summary: Mapping[str, Any]
    """The content of chapter.json."""
    result: Written
    """The same as a typed record."""
    outputs: Outputs
    """Not yet published."""
    fitted_now: Sequence[str]
    """The labels of the models that had no current fit."""
    stock: Path
    manuscript: "Manuscript"

    def start_text(self) -> list[Path]:
        """Writes the settings and the sections that the stock's chapter/ lacks. Returns those files."""
        return [*start_settings(self.stock), *self.manuscript.save_starters()]


def chapter(
    path: Path,
    names: Sequence[str] = (),
    last_year: str | None = None,
    out: Path | None = None,
    folders: Sequence[Path] = (),
    units: tuple[str, str] | None = None,
    strict: bool = False,
    force: bool = False,
) -> Chapter:
    """It writes nothing. Saved fits and findings are taken from `folders`, `out` and the usual places."""
    _require_extra()
    # These need the extra, and are slow to load.
    from crabdata.report import plots
    from crabdata.report.chapter.assembly import assembled
    from crabdata.report.chapter.layout.files import chapter_files
    from crabdata.report.chapter.manuscript import read_manuscript

    stock, out = _stock_at(path), out or default_out(path)
    settings, manuscript = load_chapter_settings(stock.folder), read_manuscript(stock.folder)
    chosen = candidates(stock, settings, names, last_year)
    if absent := [folder for folder in folders if not folder.is_dir()]:
        raise InputError(*(f"--results: there is no folder {folder}." for folder in absent))
    models = Models(stock, chosen, out, folders, force)
    is_relabelled = models.relabel(units or settings.gmacs_units)
    if units and not is_relabelled:
        raise InputError("--units is for a folder of GMACS files, and no model is one. Leave the option out.")
    unfitted = _gathered(stock, {c.label: outputs_for(CHAPTER, s, True) for c, s in models.subjects.items()})
    require_room(unfitted, out)
    if strict:  # Before the long work, and again after it.
        unfitted.doubts.refuse()

    members = models.fitted()
    taken_in, left_out, unseen = recall(members, models.folders, models.loaded)
    by_label = {each.label: each.outputs for each in members}
    outputs = _gathered(stock, by_label, unseen)
    if strict:
        outputs.doubts.refuse()
    last_years = next((each.label for each in chosen if each.is_last_years), None)
    results = released_together(by_label, last_years, unseen)

    files = releasable_files(members[0].subject, results.withheld, outputs.has_vessel_inputs)
    with progress.task("Writing the chapter"), plots.house_style():
        out_of_date = [each.for_release for each in left_out]
        text = assembled(results, settings, manuscript, files.texts, files.left_out, out_of_date)
        outputs.files |= chapter_files(text.document)
    outputs.add_text(PLACEHOLDERS, text.placeholders)
    outputs.files |= models.steps.files
    outputs.for_release |= {*DOCUMENTS, PLACEHOLDERS}
    for file in filter(Path.exists, [settings.origin.path, *manuscript.files]):
        outputs.inputs[file] = hash_of_file(file)
    outputs.add_notes(public("reading", *settings.origin.notes, *manuscript.notes, *text.notes))
    outputs.add_notes([*_on_the_models(results), *_on_unused(folders, taken_in, left_out)])
    if settings.gmacs_units and not is_relabelled:
        outputs.add_notes(public("advice", f"{settings.place('gmacs_units')}: no model is a GMACS folder."))
    failed = list(_not_converged(results))
    written = Written(
        converged=not failed,
        not_converged=failed,
        draft=settings.draft,
        models=[_described(each) for each in results.models],
        taken_in=taken_in,
        left_out=left_out,
        unwritten=text.unwritten,
        withheld=sorted({cell for each in results.models for cell in each.withheld.hidden}),
        placeholders=dict(text.values),
    )
    summary = outputs.add_results(CHAPTER, written, "", {})
    return Chapter(summary, written, outputs, models.fitted_now, stock.folder, manuscript)


def _require_extra() -> None:
    if lacking := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f"A chapter needs the extra `chapter`, which brings {', '.join(lacking)}. In your clone of crabdata, "
            'run: python -m pip install ".[chapter]"'
        )


def _stock_at(path: Path) -> Stock:
    if (named := Named.parse(path)).scenario:
        raise InputError(
            f"{path}: name the stock first, and then its models: crabdata chapter {named.path} {named.scenario}"
        )
    if not is_stock(path) and (path.name.lower() == STARTER or has_gmacs_files(path)):
        raise InputError(
            f"A chapter needs a stock folder for its text and history, and {path} holds GMACS files. Make one with "
            f"`crabdata import-gmacs {path}`, and name that. A GMACS folder can be one of its models."
        )
    return load_stock(path)


def _gathered(stock: Stock, models: Mapping[str, Outputs], unseen: Sequence[Outputs] = ()) -> Outputs:
    """With the models' doubts, each given once, and none of their notes, which are in the chapter."""
    outputs = gathered(CHAPTER, models)
    outputs.source, outputs.stock, outputs.notes = stock.folder, stock.name, []
    outputs.settings["name"] = stock.name
    everyone = [*models.values(), *unseen]
    outputs.has_vessel_inputs = any(each.thin_cells() != set() for each in everyone)
    outputs.has_vessel_records |= any(each.has_vessel_records for each in everyone)
    raised_by = defaultdict(list)
    for label, each in models.items():
        for doubt in each.doubts.open:
            raised_by[doubt].append(label)
    outputs.doubts = Doubts(tuple(doubt.under(", ".join(labels)) for doubt, labels in raised_by.items()))
    return outputs


def _described(model: Results) -> ChapterModel:
    limits = model.summary(Limits)
    assert limits
    return ChapterModel(
        label=model.label,
        stock=model.stock,
        scenario=model.scenario,
        is_last_years=model.is_last_years,
        assessment=limits,
    )


def _not_converged(results: Results) -> Iterator[str]:
    """A finding on a fit that did not converge says so too, so only the first of a model's is named."""
    for model in results.models:
        failed = [each for each in model.summaries if isinstance(each, Judged) and each.converged is False]
        for each in failed[:1]:
            yield model.label if isinstance(each, Limits) else f"the {name_of(each)} of {model.label}"


def _on_the_models(results: Results) -> Iterator[Note]:
    """Those that bear on the figures at the terminal. The chapter has the rest."""
    if any(model.manifest.simulated for model in results.models):
        yield from public("simulated", "Some of the data are SIMULATED. The results are not for management.")
    if (limits := _described(results).assessment).status.overfishing is None:
        year = crab_year(limits.ofl_year - 1)
        yield from public(
            "advice", f"Overfishing is not judged. Give history.csv the OFL and total catch of {year}."
        )
    for model in results.models:
        notes = [*_described(model).assessment.warnings, *(n for n in model.notes if n.kind == "units")]
        yield from (note.under(model.label) for note in notes)
        if model.is_last_years and (then := _described(model).assessment.ofl_year) < limits.ofl_year - 1:
            yield from public(
                "advice",
                f"Last year's model, {model.label}, is for {crab_year(then)}. Name any later one instead.",
            )
        if not model.withheld.is_counted and results.others:
            yield from public(
                "advice",
                f"{model.label} is marked confidential and has no counts of vessels, so in its years every model "
                "withholds whatever has no count. Name its stock folder instead, if there is one.",
            )


def _on_unused(folders: Sequence[Path], taken_in: list[TakenIn], left_out: list[LeftOut]) -> list[Note]:
    used = {each.folder for each in taken_in} | {each.folder for each in left_out}
    unused = (folder for folder in folders if str(folder) not in used)
    return public("advice", *(f"--results {folder} adds no findings on these models." for folder in unused))
