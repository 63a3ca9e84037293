"""Chapters made from a few lines of Markdown, and read back as plain text."""

from dataclasses import replace
from functools import cache

from crabdata.bundled import bundled
from crabdata.pipeline.assess import run
from crabdata.report.chapter.document import Footnote, Items, Paragraph, Reference
from crabdata.report.chapter.manuscript import read_manuscript
from crabdata.report.results import released


@cache
def pribilofs(scenario=None):
    return released(run(bundled("raw") / "pibkc", scenario).outputs)


def manuscript_of(stock, text, name="text.md"):
    """Of this file alone."""
    (stock / "chapter").mkdir(exist_ok=True)
    for starter in read_manuscript(stock / "nowhere").starters:
        (stock / "chapter" / starter).touch()
    (stock / "chapter" / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_manuscript(stock)


def with_summary(results, **changes):
    first, *rest = results.summaries
    return replace(results, summaries=[first.model_copy(update=changes), *rest])


def words(text):
    def one(piece):
        if isinstance(piece, Reference):
            return f"{piece.kind} {piece.number}"
        return f"[{words(piece.text)}]" if isinstance(piece, Footnote) else piece.text

    return "".join(map(one, text))


def flat(parts):
    for part in parts:
        if isinstance(part, Items):
            yield from (each for item in part.items for each in flat(item))
        else:
            yield part


def prose(parts):
    return "\n".join(words(part.text) for part in flat(parts) if isinstance(part, Paragraph))
