"""What the chapter says whatever the author has written: its title page, cautions, doubts and input files."""

import re
from collections.abc import Iterator, Mapping, Sequence

from crabdata.management.limits import Limits
from crabdata.report.blocks import crab_year
from crabdata.report.chapter.document import Heading, Items, Listing, Paragraph, Part, Span
from crabdata.report.chapter.values.summaries import is_any_withheld
from crabdata.report.page import CAUTIONS
from crabdata.report.results import Results
from crabdata.report.sections import provenance
from crabdata.stock.chapter.settings import ChapterSettings

_PAGE_CHARACTERS = 110
_DISCLAIMER = (
    "This draft is circulated for review only. Its results may change, and it is not a decision or policy of any "
    "agency. Please do not cite it without its authors' consent."
)


def title(results: Results, settings: ChapterSettings) -> str:
    limits = results.summary(Limits)
    year = f" for {crab_year(limits.ofl_year)}" if limits else ""
    return settings.title or f"{results.stock or 'Crab'} stock assessment{year}"


def title_page(results: Results, settings: ChapterSettings, n_out_of_date: int) -> Iterator[Part]:
    yield Paragraph(
        [Span("Suggested citation: ", bold=True), Span(settings.citation or _citation(results, settings))]
    )
    if settings.draft:
        yield Paragraph([Span(settings.disclaimer or _DISCLAIMER, italic=True)])
    for caution in results.cautions:
        yield Paragraph([Span(f"{caution}. ", bold=True), Span(CAUTIONS[caution])], "caution")
    if n_open := sum(not doubt.reason for model in results.models for doubt in model.doubts):
        yield Paragraph(
            [Span(f"Open doubts about the inputs or results: {n_open}. The text lists them.")], "caution"
        )
    if n_out_of_date and settings.draft:
        yield Paragraph(
            [Span(f"Results left out as out of date: {n_out_of_date}. The text lists them.")], "caution"
        )
    if is_any_withheld(results):
        yield Paragraph([Span(provenance.summary(results.withheld))])


def _citation(results: Results, settings: ChapterSettings) -> str:
    *others, last = settings.authors or [""]
    year = re.search(r"\b\d{4}\b", settings.date)
    parts = (
        " and ".join(filter(None, (", ".join(others), last))),
        year[0] if year else "",
        title(results, settings),
        "In: Stock Assessment and Fishery Evaluation report for the king and Tanner crab fisheries of the Bering Sea "
        "and Aleutian Islands",
        "North Pacific Fishery Management Council, Anchorage",
    )
    return " ".join(f"{part.removesuffix('.')}." for part in parts if part)


def doubts(results: Results, out_of_date: Sequence[str], is_draft: bool) -> Iterator[Part]:
    """One that several models share is given once."""
    labels: dict[tuple[bool, str], list[str]] = {}
    for model in results.models:
        for doubt in model.doubts:
            reason = f" Accepted: {doubt.reason}" if doubt.reason else ""
            labels.setdefault((not doubt.reason, f"{doubt.message} ({doubt.where}){reason}"), []).append(
                model.label
            )
    for is_open, lead in (
        (True, "These doubts are still open:"),
        (False, "The authors have accepted these doubts:"),
    ):
        items = [
            [Paragraph([Span(f"{', '.join(of)}: " * (len(of) < len(results.models)) + words)])]
            for (its_kind, words), of in labels.items()
            if its_kind == is_open
        ]
        if items:
            yield Paragraph([Span(lead)], "caution" if is_open else "body")
            yield Items(items)
    if not labels:
        yield Paragraph([Span("The automatic checks of the inputs, settings and results raised no doubt.")])
    yield from (Paragraph([Span(sentence)], "caution" if is_draft else "body") for sentence in out_of_date)


def listings(files: Mapping[str, str], left_out: Sequence[str]) -> Iterator[Part]:
    if not (files or left_out):
        left_out = ["This assessment has no GMACS files. Its inputs are among the tables."]
    yield from (Paragraph([Span(sentence)]) for sentence in left_out)
    for name, text in files.items():
        yield Heading(2, [Span(name)])
        yield Listing(text.rstrip() if name.endswith(".toml") else _unpadded(text.rstrip()))


def _unpadded(text: str) -> str:
    """A line that is too long for the page has lost its columns anyway, and GMACS ignores their padding."""
    return "\n".join(
        " ".join(line.split()) if len(line) > _PAGE_CHARACTERS else line for line in text.split("\n")
    )
