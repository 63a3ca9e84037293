"""The text of the Word file, with the footnotes, lists and pictures that it comes to need."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count, zip_longest
from xml.sax.saxutils import quoteattr

from crabdata.report.chapter.document import (
    Footnote,
    Heading,
    Items,
    Listing,
    NumberedFigure,
    NumberedTable,
    Paragraph,
    Part,
    Picture,
    Reference,
    Span,
    Text,
)
from crabdata.report.chapter.layout import wording
from crabdata.report.chapter.layout.figures import Image
from crabdata.report.chapter.layout.plan import Plan
from crabdata.report.chapter.layout.word.markup import (
    KEEP_NEXT,
    bookmarked,
    field,
    field_end,
    field_start,
    paragraph,
    run,
    span_run,
)
from crabdata.report.chapter.layout.word.tables import table_xml

_STYLES = {
    "body": "BodyText",
    "quotation": "Quote",
    "reference": "Bibliography",
    "unwritten": "Unwritten",
    "caution": "Caution",
}
_LIST_FIELDS = {
    "Contents": r'TOC \o "1-2" \h \z',
    "List of tables": r'TOC \h \z \c "Table"',
    "List of figures": r'TOC \h \z \c "Figure"',
}
_HOW_TO_UPDATE = (
    "Each line is a link. For page numbers, update the fields: in Word, select all and press F9; "
    "in LibreOffice, choose Tools, Update, Update All."
)
LIST_INDENT = 480
DEEPEST_LIST = 8
_DEEPEST_HEADING = 6
_EMU_PER_PT = 12700
_BOLD = "<w:b/>"


class Body:
    def __init__(self, plan: Plan, add_image: Callable[[Image], str], margins: str) -> None:
        """`add_image` returns the id by which the text calls it, and `margins` names the header and footer."""
        self._plan, self._add_image, self._margins = plan, add_image, margins
        self._ids = count(1)
        self.footnotes: list[str] = []
        self.lists: list[tuple[int, int | None]] = []
        """The depth and first number of each. Their ids follow those of the two list styles."""

    def xml(self) -> str:
        """A section's settings stand in its last paragraph, but for the last section's."""
        sections = [(False, list(self._title_page())), (False, list(self._front_lists()))]
        sections += [(turned, list(self._parts(parts))) for turned, parts in self._plan.stretches()]
        *earlier, (last_is_turned, last) = [section for section in sections if section[1]]
        written = []
        for is_turned, blocks in earlier:
            ends_in_gap = blocks[-1] == paragraph("AfterTable")
            written += blocks[:-1] if ends_in_gap else blocks
            written.append(paragraph("SectionEnd", "", self._section(is_turned)))
        return f"<w:body>{''.join([*written, *last])}{self._section(last_is_turned)}</w:body>"

    def _section(self, is_landscape: bool) -> str:
        size = 'w:w="15840" w:h="12240" w:orient="landscape"' if is_landscape else 'w:w="12240" w:h="15840"'
        return (
            f'<w:sectPr>{self._margins}<w:pgSz {size}/><w:pgMar w:top="1440" w:right="1440" w:bottom="1440" '
            'w:left="1440" w:header="720" w:footer="720" w:gutter="0"/></w:sectPr>'
        )

    def _title_page(self) -> Iterator[str]:
        document = self._plan.document
        lines = [("Title", document.title), ("Author", ", ".join(document.authors))]
        lines += [*(("Affiliation", name) for name in document.affiliations), ("Date", document.date)]
        for style, line in lines:
            if line or style == "Title":
                yield paragraph(style, self._text([Span(wording.one_line(line))]))
        yield from self._parts(document.title_page)

    def _front_lists(self) -> Iterator[str]:
        """Only Word knows its own pages, so it adds their numbers when it updates the fields."""
        for title, lines in wording.front_lists(self._plan.document).items():
            # LibreOffice does not keep a heading with a list that is a field.
            yield paragraph("TOCHeading", run(title), "<w:pageBreakBefore/>" * (title != "Contents"))
            start = field_start(_LIST_FIELDS[title])
            if title == "Contents":  # Within the field, so the update removes it.
                yield paragraph("TOC1", start + span_run(Span(_HOW_TO_UPDATE, italic=True)))
                start = ""
            for place, (part, level, words) in enumerate(lines, 1):
                link = f'<w:hyperlink w:anchor="{self._anchor(part)}">{self._text(words)}</w:hyperlink>'
                runs = start * (place == 1) + link + field_end() * (place == len(lines))
                yield paragraph(f"TOC{level}" if level else "TableofFigures", runs)

    def _anchor(self, part: Part) -> str:
        reference = wording.reference_to(part)
        return _bookmark(reference) if reference else f"_Toc9{self._plan.place(part):08}"

    def _parts(self, parts: Sequence[Part], depth: int = 0) -> Iterator[str]:
        indent = f'<w:ind w:left="{LIST_INDENT * depth}"/>' if depth else ""
        for place, (part, following) in enumerate(zip_longest(parts, parts[1:])):
            match part:
                case Heading(level, text, starts_page):
                    runs = bookmarked(next(self._ids), self._anchor(part), self._text(text))
                    page_break = "<w:pageBreakBefore/>" * (starts_page and place > 0)
                    yield paragraph(f"Heading{min(level, _DEEPEST_HEADING)}", runs, page_break)
                case Paragraph(text, style):
                    name = "ListContinue" if depth and style == "body" else _STYLES[style]
                    yield paragraph(
                        name, self._text(text), KEEP_NEXT * wording.leads_on(part, following) + indent
                    )
                case Items():
                    yield from self._items(part, min(depth, DEEPEST_LIST))
                case Listing(text):
                    yield from (paragraph("HTMLPreformatted", run(line)) for line in wording.lines_of(text))
                    yield paragraph("AfterTable")
                case Picture():
                    yield paragraph("Figure", self._drawing(part))
                case NumberedFigure():
                    yield paragraph("Figure", self._drawing(part), KEEP_NEXT)
                    yield from self._caption(part, '<w:spacing w:after="280"/>')
                case NumberedTable():
                    yield from self._table(part)

    def _items(self, items: Items, depth: int) -> Iterator[str]:
        self.lists.append((depth, items.first_number))
        numbering = f'<w:numPr><w:ilvl w:val="{depth}"/><w:numId w:val="{len(self.lists) + 2}"/></w:numPr>'
        style = "ListBullet" if items.first_number is None else "ListNumber"
        for item in items.items:
            first = item[0] if item and isinstance(item[0], Paragraph) else None
            runs = self._text(first.text) if first else ""
            if first and first.style == "unwritten":
                yield paragraph("Unwritten", runs, numbering)
            else:
                yield paragraph(style, runs, numbering)
            yield from self._parts(item[1:] if first else item, depth + 1)

    def _table(self, part: NumberedTable) -> Iterator[str]:
        reference = wording.reference_to(part)
        for place, layout in enumerate(self._plan.layouts(part)):
            if place:
                runs = (
                    self._reference(reference, _BOLD) + run(", continued.")
                    if reference
                    else run("Continued.")
                )
                yield paragraph("TableContinued", runs)
            elif reference or part.caption:
                yield from self._caption(part, KEEP_NEXT)
            yield table_xml(layout, wording.plain(part.caption), self._text)
            yield paragraph("AfterTable")  # Or Word would join it to the next table.

    def _caption(self, part: NumberedFigure | NumberedTable, at_its_end: str) -> Iterator[str]:
        """Word lists the whole of the paragraph that has the number, so all but the title goes in another."""
        reference, (title, rest) = wording.reference_to(part), wording.title_and_rest(part.caption)
        runs = (self._number(reference) if reference else "") + self._text(title)
        if rest:
            yield paragraph("Caption", runs, KEEP_NEXT + '<w:spacing w:after="0"/>')
            yield paragraph("CaptionDetail", self._text(rest), at_its_end)
        else:
            yield paragraph("Caption", runs, at_its_end)

    def _number(self, reference: Reference) -> str:
        number = field(rf"SEQ {reference.kind} \* ARABIC", str(reference.number), _BOLD)
        name = bookmarked(next(self._ids), _bookmark(reference), run(f"{reference.kind} ", _BOLD) + number)
        return name + run(". ", _BOLD)

    def _drawing(self, part: NumberedFigure | Picture) -> str:
        image, number = self._plan.image(part), next(self._ids)
        size = f'cx="{round(image.width_pt * _EMU_PER_PT)}" cy="{round(image.height_pt * _EMU_PER_PT)}"'
        name = f"Figure {part.number}" if isinstance(part, NumberedFigure) else "Picture"
        named = f'id="{number}" name="{name}" descr={quoteattr(image.description)}'
        return (
            f'<w:r><w:drawing><wp:inline distT="0" distB="0" distL="0" distR="0"><wp:extent {size}/>'
            f'<wp:docPr {named}/><wp:cNvGraphicFramePr><a:graphicFrameLocks noChangeAspect="1"/>'
            "</wp:cNvGraphicFramePr><a:graphic>"
            '<a:graphicData uri="http://schemas.openxmlformats.org/drawingml/2006/picture"><pic:pic>'
            f"<pic:nvPicPr><pic:cNvPr {named}/><pic:cNvPicPr/></pic:nvPicPr>"
            f'<pic:blipFill><a:blip r:embed="{self._add_image(image)}"/><a:stretch><a:fillRect/></a:stretch>'
            f'</pic:blipFill><pic:spPr><a:xfrm><a:off x="0" y="0"/><a:ext {size}/></a:xfrm>'
            '<a:prstGeom prst="rect"><a:avLst/></a:prstGeom></pic:spPr></pic:pic></a:graphicData></a:graphic>'
            "</wp:inline></w:drawing></w:r>"
        )

    def _text(self, text: Text) -> str:
        return "".join(map(self._piece, wording.tidied(text)))

    def _piece(self, piece: Span | Reference | Footnote) -> str:
        if isinstance(piece, Footnote):
            mark = '<w:r><w:rPr><w:rStyle w:val="FootnoteReference"/></w:rPr>{}</w:r>'
            runs = mark.format("<w:footnoteRef/>") + run(" ") + self._text(piece.text)
            self.footnotes.append(paragraph("FootnoteText", runs))
            return mark.format(f'<w:footnoteReference w:id="{len(self.footnotes)}"/>')
        if isinstance(piece, Reference):
            return self._reference(piece)
        if piece.link:
            return field_start(f'HYPERLINK "{piece.link}"') + span_run(piece) + field_end()
        return span_run(piece)

    def _reference(self, reference: Reference, properties: str = "") -> str:
        """Without CHARFORMAT, an update would copy the caption's bold."""
        name, instruction = wording.name_of(reference), rf"REF {_bookmark(reference)} \h \* CHARFORMAT"
        return field(instruction, name, properties) if reference in self._plan.references else run(name)


def _bookmark(reference: Reference) -> str:
    return f"_Ref{1 if reference.kind == 'Table' else 2}{reference.number:08}"
