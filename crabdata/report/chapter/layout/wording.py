"""Text as both files take it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import quote

from crabdata.report.chapter.document import (
    Document,
    Footnote,
    Heading,
    Items,
    NumberedFigure,
    NumberedTable,
    Paragraph,
    Part,
    Picture,
    Reference,
    Span,
    Text,
)

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\ud800-\udfff\ufffe\uffff]")
_SUBSCRIPT = re.compile(r"(?<=\b[BF])_(MSY\b|OFL\b|ABC\b|\d\d%|0\b)")
_LINK = re.compile(r"(https?://|mailto:)\S.{0,2000}", re.IGNORECASE)
_DEEPEST_LISTED = 2
_SENTENCE_END = re.compile(r"\. +(?=[A-Z\d])")
_ABBREVIATION = re.compile(r"\b([A-Z][a-z]{0,2}|[a-z]\.[a-z]|al|approx|ca|cf|Dept|fig|no|spp?|vs)$")


def printable(text: str) -> str:
    """XML forbids control characters. Line breaks are kept."""
    return _UNPRINTABLE.sub(lambda found: "\n" if found[0] == "\n" else " ", text)


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


def lines_of(listing: str) -> list[str]:
    return [printable(line.expandtabs(4)).rstrip() for line in listing.strip("\r\n").split("\n")]


def with_subscripts(span: Span) -> list[Span]:
    pieces = [span.text] if span.code or span.script else _SUBSCRIPT.split(span.text)
    return [
        replace(span, text=piece, script="sub" if place % 2 else span.script)
        for place, piece in enumerate(pieces)
        if piece
    ]


def tidied(text: Text, is_footnote: bool = False) -> Iterator[Span | Reference | Footnote]:
    """Only a link to the web or to mail is live. Word allows no footnote to a footnote, so that goes in brackets."""
    for piece in text:
        if isinstance(piece, Span):
            link = printable(piece.link or "")
            address = quote(link, safe="%/:?#@!$&'()*+,;=") if _LINK.fullmatch(link) else None
            yield from with_subscripts(replace(piece, text=printable(piece.text), link=address))
        elif isinstance(piece, Reference):
            yield piece
        elif is_footnote:
            yield from tidied([Span(" ("), *piece.text, Span(")")], is_footnote)
        else:
            yield Footnote(list(tidied(piece.text, is_footnote=True)))


def unlinked(text: Text) -> list[Span]:
    """For a line of the contents, which is itself a link."""
    return [
        replace(piece, link=None) if isinstance(piece, Span) else Span(name_of(piece))
        for piece in text
        if not isinstance(piece, Footnote)
    ]


def plain(text: Text) -> str:
    return one_line("".join(span.text for span in unlinked(text)))


def title_and_rest(caption: Text) -> tuple[Text, Text]:
    """The first sentence is all that a list of tables or figures gives."""
    for place, piece in enumerate(caption):
        if not isinstance(piece, Span) or piece.code:
            continue
        for end in _SENTENCE_END.finditer(piece.text):
            if _ABBREVIATION.search(piece.text[max(end.start() - 8, 0) : end.start()]):
                continue
            title, rest = piece.text[: end.end()].rstrip(), piece.text[end.end() :]
            return (
                [*caption[:place], replace(piece, text=title)],
                [replace(piece, text=rest), *caption[place + 1 :]],
            )
    return caption, []


def leads_on(part: Part, following: Part | None) -> bool:
    """Whether it introduces a list or an equation, and so must not end a page."""
    if not isinstance(part, Paragraph) or following is None:
        return False
    words = plain(part.text)
    return words.endswith(":") or (isinstance(following, Picture) and not words.endswith("."))


def name_of(reference: Reference) -> str:
    return f"{reference.kind} {reference.number}"


def reference_to(part: Part) -> Reference | None:
    if isinstance(part, NumberedFigure):
        return Reference("Figure", part.number)
    if isinstance(part, NumberedTable) and part.number is not None:
        return Reference("Table", part.number)
    return None


def every_part(document: Document) -> Iterator[Part]:
    """In order, and those within lists too."""

    def within(part: Part) -> Iterator[Part]:
        yield part
        for item in part.items if isinstance(part, Items) else ():
            for inner in item:
                yield from within(inner)

    for part in (*document.title_page, *document.parts):
        yield from within(part)


def front_lists(document: Document) -> dict[str, list[tuple[Part, int, list[Span]]]]:
    """By title, the lines of each list that has any: what a line leads to, its level and its words."""
    lists: dict[str, list[tuple[Part, int, list[Span]]]] = {
        title: [] for title in ("Contents", "List of tables", "List of figures")
    }
    for part in every_part(document):
        if isinstance(part, Heading) and part.level <= _DEEPEST_LISTED:
            lists["Contents"].append((part, part.level, unlinked(part.text)))
        elif isinstance(part, NumberedFigure | NumberedTable) and (reference := reference_to(part)):
            words = unlinked([reference, Span(". "), *title_and_rest(part.caption)[0]])
            lists[f"List of {reference.kind.lower()}s"].append((part, 0, words))
    return {title: lines for title, lines in lists.items() if lines}
