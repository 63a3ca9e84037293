"""What is settled before either file is written: each table's columns, each figure's size, and the pages to turn."""

from collections.abc import Mapping
from itertools import groupby

from crabdata.report.chapter.document import Document, Heading, NumberedTable, Part
from crabdata.report.chapter.layout import sheet, tables
from crabdata.report.chapter.layout.figures import Image, caption_pt, fitted
from crabdata.report.chapter.layout.wording import every_part, reference_to


class Plan:
    def __init__(self, document: Document, images: Mapping[int, Image], typeface: sheet.Typeface) -> None:
        self.document = document
        parts = list(every_part(document))
        self._images = fitted(parts, images, typeface)
        self.references = set(filter(None, map(reference_to, parts)))
        self._places = {id(part): place for place, part in enumerate(parts, 1)}
        outermost = set(map(id, document.parts))
        self._layouts: dict[int, list[tables.Layout]] = {}
        headings_pt = 0.0
        for part in parts:
            if isinstance(part, NumberedTable):
                above_pt = headings_pt + caption_pt(part.caption, typeface)
                self._layouts[id(part)] = tables.layouts_of(
                    part.table, typeface, id(part) in outermost, above_pt
                )
            headings_pt = headings_pt + sheet.HEADING_PT if isinstance(part, Heading) else 0.0

    def image(self, part: Part) -> Image:
        return self._images[id(part)]

    def layouts(self, part: Part) -> list[tables.Layout]:
        return self._layouts.get(id(part), [])

    def place(self, part: Part) -> int:
        return self._places[id(part)]

    def stretches(self) -> list[tuple[bool, list[Part]]]:
        """Runs of parts, with whether their pages are landscape. A heading goes with what follows it."""
        turned: list[bool] = []
        for part in reversed(self.document.parts):
            if isinstance(part, Heading) and turned:
                turned.append(turned[-1])
            else:
                turned.append(any(layout.is_landscape for layout in self.layouts(part)))
        pairs = zip(reversed(turned), self.document.parts, strict=True)
        return [(key, [part for _, part in run]) for key, run in groupby(pairs, lambda pair: pair[0])]
