"""The chapter as the plain data that chapter.typ sets."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from crabdata.report.chapter.document import (
    Footnote,
    Heading,
    Items,
    Listing,
    NumberedFigure,
    NumberedTable,
    Paragraph,
    Part,
    Reference,
    Span,
    Text,
)
from crabdata.report.chapter.layout import sheet, tables, wording
from crabdata.report.chapter.layout.plan import Plan
from crabdata.report.chapter.layout.typesetter import typeset

_LONGEST_WORD_EM = 24.0
"""In running text. A longer one may be broken."""
_LONGEST_LISTED_EM = 45.0
_AMOUNT = re.compile(r"(?<!\S)(\(?[\d.,]{1,15} (?:t|kg|lb|mm|million|thousand)\b[.,;:)]*)")
"""Kept on one line in running text. A no-break space would do too, but would hide it from a search."""
_NO_SUSPECTS = b"/Suspects false"
_FEW_ROWS_PT = 70.0


def pdf_file(plan: Plan) -> bytes:
    document, setter = plan.document, _Setter(plan)
    content: dict[str, Any] = {
        "title": wording.one_line(document.title),
        "shown_title": setter.text([Span(document.title)]),
        "authors": [wording.one_line(name) for name in document.authors],
        "affiliations": [wording.one_line(name) for name in document.affiliations],
        "date": wording.one_line(document.date),
        "cautions": wording.one_line("; ".join(document.cautions)),
        "padding": (tables.PADDING_PT, tables.ROW_PADDING_PT),
        "title_page": setter.parts(document.title_page),
        "lists": [
            (title, [(setter.label(part), level, setter.text(words)) for part, level, words in lines])
            for title, lines in wording.front_lists(document).items()
        ],
        "stretches": [(is_landscape, setter.parts(parts)) for is_landscape, parts in plan.stretches()],
    }
    # Tables and listings are measured unkerned, but typst crashes on unkerned Hebrew or Arabic.
    content["kerns"] = not {"R", "AL"}.isdisjoint(map(unicodedata.bidirectional, set(str(content))))
    written: bytes = typeset("chapter.typ", content, setter.files, format="pdf")
    # The entry is sound and only states the default, but some versions of Poppler call it an error.
    return written.replace(b"true" + _NO_SUSPECTS + b">>", b"true" + b" " * len(_NO_SUSPECTS) + b">>")


class _Setter:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.files: dict[str, bytes] = {}

    def label(self, part: Part) -> str:
        reference = wording.reference_to(part)
        return wording.name_of(reference) if reference else f"part {self.plan.place(part)}"

    def parts(self, parts: Sequence[Part]) -> list[dict[str, Any]]:
        return [
            self._part(part) | {"leads_on": wording.leads_on(part, following)}
            for part, following in zip_longest(parts, parts[1:])
        ]

    def _part(self, part: Part) -> dict[str, Any]:
        match part:
            case Heading(level, text, starts_page):
                heading = {"level": level, "text": self.text(text), "starts_page": starts_page}
                return {"kind": "heading", "label": self.label(part), **heading}
            case Paragraph(text, style):
                return {"kind": "paragraph", "style": style, "text": self.text(text)}
            case Items(items, first_number):
                return {"kind": "items", "first": first_number, "items": [self.parts(item) for item in items]}
            case Listing(text):
                lines = [
                    _breakable(line or " ", _LONGEST_LISTED_EM, sheet.FIXED_WIDTH)
                    for line in wording.lines_of(text)
                ]
                return {"kind": "listing", "lines": lines}
            case NumberedTable():
                layouts = [self._table(layout) for layout in self.plan.layouts(part)]
                return {"kind": "table", "layouts": layouts, **self._caption(part)}
        image = self.plan.image(part)
        self.files[file := f"{len(self.files)}.{image.format}"] = image.content
        shown = {"file": file, "size": (image.width_pt, image.height_pt), "alt": image.description}
        caption = self._caption(part) if isinstance(part, NumberedFigure) else {"name": None}
        return {"kind": "figure", **shown, **caption}

    def _caption(self, part: NumberedFigure | NumberedTable) -> dict[str, Any]:
        name = None if part.number is None else self.label(part)
        return {"name": name, "caption": self.text(part.caption)}

    def text(self, text: Text, longest_em: float = _LONGEST_WORD_EM, is_bold: bool = False) -> list[Any]:
        return [self._piece(piece, longest_em, is_bold) for piece in wording.tidied(text)]

    def _piece(self, piece: Span | Reference | Footnote, longest_em: float, is_bold: bool) -> Any:
        if isinstance(piece, Footnote):
            return {"footnote": self.text(piece.text)}
        if isinstance(piece, Reference):
            name = wording.name_of(piece)
            return {"reference": name} if piece in self.plan.references else name
        marks = {mark: value for mark, value in vars(piece).items() if value and mark != "text"}
        font = sheet.FIXED_WIDTH if piece.code else sheet.TIMES[is_bold or piece.bold]
        text: Any = _breakable(piece.text, longest_em, font)
        if longest_em == _LONGEST_WORD_EM and isinstance(text, str) and _AMOUNT.search(text):
            text = [{"whole": each} if place % 2 else each for place, each in enumerate(_AMOUNT.split(text))]
        return {"text": text, **marks} if marks else text

    def _table(self, layout: tables.Layout) -> dict[str, Any]:
        widths_em = [width_pt / layout.size_pt for width_pt in layout.text_widths_pt]

        def row(cells: tables.Row, is_bold: bool = False) -> Iterator[Any]:
            for (cell, gap_em), em in zip(cells, widths_em, strict=True):
                font = sheet.TIMES[is_bold]
                words = _breakable(cell, em, font) if isinstance(cell, str) else self.text(cell, em, is_bold)
                yield [words, gap_em] if gap_em else words

        return {
            "size": layout.size_pt,
            "widths": layout.widths_pt,
            "alignments": [column.alignment for column in layout.columns],
            "indents": [column.indent_pt for column in layout.columns],
            "headings": list(row(layout.headings, is_bold=True)),
            "cells": [cell for cells in layout.rows for cell in row(cells)],
            "is_short": layout.is_short,
            "kept_with_caption": layout.height_pt if layout.stays_whole else _FEW_ROWS_PT,
            "has_tall_row": layout.has_tall_row,
        }


def _breakable(text: str, longest_em: float, font: str) -> str | list[str | None]:
    """With None where a word too long for its line may break: after its punctuation, or failing that anywhere.

    A zero-width space would do as well on paper, but would be copied out with the word.
    """

    def fits(word: str) -> bool:
        return len(word) < longest_em or sheet.width_em(word, font) <= longest_em

    if all(map(fits, text.split())):
        return text
    pieces: list[str | None] = []
    for word in re.split(r"(\s+)", text):
        if fits(word):
            pieces.append(word)
            continue
        for syllable in re.split(r"(?<=[._/\\,:=\]])", word):
            for piece in [syllable] if fits(syllable) else syllable:
                pieces += [piece, None]
    return pieces
