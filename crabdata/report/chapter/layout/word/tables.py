"""A table's rows, written directly, since python-docx takes far longer cell by cell."""

from collections.abc import Callable
from xml.sax.saxutils import quoteattr

from crabdata.report.chapter.document import Text
from crabdata.report.chapter.layout.tables import Layout, Row
from crabdata.report.chapter.layout.word.markup import KEEP_NEXT, paragraph, run, twips

_LONGEST_TITLE = 250


def table_xml(layout: Layout, title: str, runs_of: Callable[[Text], str]) -> str:
    widths = [twips(width_pt) for width_pt in layout.widths_pt]
    properties = (
        f'<w:tblStyle w:val="ChapterTable"/><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        '<w:tblLayout w:type="fixed"/><w:tblLook w:val="0420" w:firstRow="1" w:lastRow="0" w:firstColumn="0" '
        'w:lastColumn="0" w:noHBand="0" w:noVBand="1"/>'
    ) + f"<w:tblCaption w:val={quoteattr(title[:_LONGEST_TITLE])}/>" * bool(title)
    columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    style = f"TableText{round(2 * layout.size_pt)}"
    unsplit = "" if layout.has_tall_row else "<w:cantSplit/>"

    def row(cells: Row, is_kept: bool, is_heading: bool = False) -> str:
        written = []
        for (cell, gap_em), width, column in zip(cells, widths, layout.columns, strict=True):
            left, right = twips(column.indent_pt), twips(gap_em * layout.size_pt)
            indent = f'<w:ind w:left="{left}" w:right="{right}"/>' if left or right else ""
            runs = run(cell) if isinstance(cell, str) else runs_of(cell)
            text = paragraph(
                style, runs, KEEP_NEXT * is_kept + indent + f'<w:jc w:val="{column.alignment}"/>'
            )
            written.append(f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/></w:tcPr>{text}</w:tc>')
        return f"<w:tr><w:trPr>{unsplit}{'<w:tblHeader/>' * is_heading}</w:trPr>{''.join(written)}</w:tr>"

    # Word keeps a table whole if each row is kept with the next. A long one leaves no lone row at either end.
    rows, stays_whole = layout.rows, layout.stays_whole
    kept = range(len(rows) - 1) if stays_whole else () if layout.has_tall_row else (0, 1, len(rows) - 2)
    heading = row(layout.headings, is_kept=bool(rows), is_heading=True)
    body = "".join(row(cells, place in kept) for place, cells in enumerate(rows))
    return f"<w:tbl><w:tblPr>{properties}</w:tblPr><w:tblGrid>{columns}</w:tblGrid>{heading}{body}</w:tbl>"
