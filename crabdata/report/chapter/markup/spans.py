"""Running text."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from crabdata.report.chapter.document import Span, Text

T = TypeVar("T")


def joined(pieces: Iterable[T]) -> list[T]:
    """Neighbours of one style become one span, so that a word is whole for search and for spelling."""
    found: list[T] = []
    for piece in pieces:
        last = found[-1] if found else None
        if isinstance(piece, Span) and isinstance(last, Span) and replace(last, text=piece.text) == piece:
            found[-1] = replace(piece, text=last.text + piece.text)
        elif not isinstance(piece, Span) or piece.text:
            found.append(piece)
    return found


def trimmed(text: Text) -> Text:
    pieces = joined(text)
    for place, strip in ((0, str.lstrip), (-1, str.rstrip)):
        if pieces and isinstance(end := pieces[place], Span):
            pieces[place] = replace(end, text=strip(end.text))
    return joined(pieces)


def words_of(text: Text) -> str:
    return "".join(piece.text for piece in text if isinstance(piece, Span))
