"""The results, the settings and the author's text, as one document."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from markdown_it.tree import SyntaxTreeNode as Node

from crabdata.report.blocks import Value
from crabdata.report.chapter import front
from crabdata.report.chapter.document import DRAFT, Document, Heading, Paragraph, Part, Span
from crabdata.report.chapter.exhibits import TOPICS, Exhibits, Key
from crabdata.report.chapter.filling import Filler, Material
from crabdata.report.chapter.listing import listing
from crabdata.report.chapter.manuscript import Manuscript, Section
from crabdata.report.chapter.markup.reading import Reader, restyled, title_of
from crabdata.report.chapter.values.catalogue import Catalogue
from crabdata.report.chapter.values.quantity import is_unknown
from crabdata.report.chapter.values.summaries import unit_of
from crabdata.report.results import Results
from crabdata.report.sections import provenance
from crabdata.settings_errors import suggestion
from crabdata.stock.chapter.settings import USUALLY_LEFT_OUT, ChapterSettings

_SUMMARY = r"(?i)\b(executive summary|^summary)\W*$"
_REFERENCES = r"(?i)\b(references|literature cited|bibliography)\W*$"


@dataclass(frozen=True)
class Chapter:
    document: Document
    unwritten: list[str]
    """Each with its file and line."""
    notes: list[str]
    placeholders: str
    """A list for the author of every placeholder, with what it now gives."""
    values: Mapping[str, Value]


def assembled(
    results: Results,
    settings: ChapterSettings,
    manuscript: Manuscript,
    input_files: Mapping[str, str] | None = None,
    files_left_out: Sequence[str] = (),
    out_of_date: Sequence[str] = (),
) -> Chapter:
    """It draws the figures, so call it within `plots.house_style()`. `input_files` must be fit for release."""
    exhibits = Exhibits(results)
    notes = list(_settings_applied(settings, results, exhibits))
    withheld = provenance.summary(results.withheld).strip()
    material = Material(
        manuscript,
        exhibits,
        Catalogue(results, exhibits.tables(), settings.biomass_unit),
        remarks_on={
            "doubts": list(front.doubts(results, out_of_date, settings.draft)),
            "provenance": [Paragraph([Span(withheld)])] * bool(withheld),
            "input_files": list(front.listings(input_files or {}, files_left_out)),
        },
        is_draft=settings.draft,
    )
    loose_topics, at_the_end, numbers = _plan(material)
    filler = Filler(material, numbers)
    parts = [
        *_sections(filler, of_appendices=False),
        *_notes_on(filler, loose_topics),
        *_tables_and_figures(filler, at_the_end),
        *_on_a_new_page(_sections(filler, of_appendices=True)),
    ]
    notes += [note for note in dict.fromkeys(filler.remarks.notes) if note not in manuscript.notes]
    document = Document(
        front.title(results, settings),
        settings.authors,
        settings.affiliations,
        settings.date,
        list(front.title_page(results, settings, len(out_of_date))),
        parts,
        [DRAFT] * settings.draft + results.cautions,
    )
    return Chapter(
        document, filler.unwritten, notes, listing(material, numbers), material.catalogue.plain_values()
    )


def _settings_applied(settings: ChapterSettings, results: Results, exhibits: Exhibits) -> Iterator[str]:
    """Yields a note on each that has no effect."""
    names = [name for _, name in exhibits.blocks]
    for words in settings.leave_out:
        if not exhibits.leave_out(words) and words not in USUALLY_LEFT_OUT:
            close = suggestion(words, names)
            advice = close if close.endswith("?") else ""
            yield f'{settings.place("leave_out")}: there is no table or figure "{words}" to leave out.{advice}'
    if settings.biomass_unit and is_unknown(unit_of(results, "biomass")):
        yield f"{settings.place('biomass_unit')}: the model's own unit is not known, so its values are not converted."


def _plan(material: Material) -> tuple[list[str], list[Key], dict[Key, int]]:
    """The topics that the text never brings, what it never places in the order of its mention, and every number.

    The summary touches on every subject, so its mentions would scatter each one's tables and figures.
    """
    trial, in_the_summary = Filler(material, {}), []
    for section in (each for each in material.manuscript.sections if not each.is_appendix):
        n_earlier = len(trial.mentioned)
        list(_section(trial, section))
        if re.search(_SUMMARY, section.title):
            in_the_summary += trial.mentioned[n_earlier:]
            del trial.mentioned[n_earlier:]
    in_the_text = list(trial.placed)
    list(_sections(trial, of_appendices=True))
    trial.remarks.refuse()
    loose_topics = [topic for topic in TOPICS if topic not in (*trial.topics, "input_files")]
    list(_notes_on(trial, loose_topics))
    together: dict[Key, list[Key]] = {}
    for key in dict.fromkeys([*trial.mentioned, *in_the_summary]):
        together.setdefault(material.exhibits.first_of(key), []).append(key)
    at_the_end = [key for keys in together.values() for key in keys if key not in trial.placed]
    order = list(dict.fromkeys([*in_the_text, *at_the_end, *trial.placed]))
    numbers = {
        key: number
        for kind in ("table", "figure")
        for number, key in enumerate((key for key in order if key[0] == kind), 1)
    }
    return loose_topics, at_the_end, numbers


def _sections(filler: Filler, of_appendices: bool) -> Iterator[Part]:
    for section in filler.material.manuscript.sections:
        if section.is_appendix == of_appendices:
            parts = list(_section(filler, section))
            yield from restyled(parts, "reference") if re.search(_REFERENCES, section.title) else parts


def _on_a_new_page(parts: Iterator[Part]) -> Iterator[Part]:
    for place, part in enumerate(parts):
        yield replace(part, starts_page=True) if place == 0 and isinstance(part, Heading) else part


def _section(filler: Filler, section: Section) -> Iterator[Part]:
    nodes = [node for _, run in section.runs for node in run]
    bare = [node for node, following in pairwise([*nodes, None]) if node and _is_bare(node, following)]
    filler.heading = section.title
    for file, run in section.runs:
        reader, start = Reader(file, filler, filler.material.manuscript.pictures, filler.remarks), 0
        for place, node in enumerate(run):
            if node in bare:
                yield from reader.parts(run[start : place + 1])
                yield from filler.mark("" if node.tag == "h1" else title_of(node), reader.where())
                start = place + 1
        yield from reader.parts(run[start:])


def _is_bare(node: Node, following: Node | None) -> bool:
    """Whether it is a heading with nothing under it."""
    return node.type == "heading" and (
        following is None or (following.type == "heading" and following.tag <= node.tag)
    )


def _notes_on(filler: Filler, topics: Sequence[str]) -> list[Part]:
    """So that no warning is lost, and nothing goes unmentioned, when the author takes a placeholder out."""
    parts = [part for topic in topics for part in filler.about(topic)]
    return [Heading(1, [Span("Notes on the results")]), *parts] if parts else []


def _tables_and_figures(filler: Filler, keys: Sequence[Key]) -> Iterator[Part]:
    for kind, heading in (("table", "Tables"), ("figure", "Figures")):
        if parts := [filler.exhibit(key) for key in keys if key[0] == kind]:
            yield from (Heading(1, [Span(heading)], starts_page=kind == "figure"), *parts)
