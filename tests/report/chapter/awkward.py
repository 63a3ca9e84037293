"""A small document with one of everything that is hard to lay out."""

import io

import PIL.Image

from crabdata.report import plots
from crabdata.report.blocks import Figure, Table
from crabdata.report.chapter.document import (
    Document,
    Footnote,
    Grid,
    Heading,
    Items,
    Listing,
    NumberedFigure,
    NumberedTable,
    Paragraph,
    Picture,
    Reference,
    Span,
)

NAMES = ['#read("x")', "<w:p>", "{{ x }}", "*a* _b_ $c$ @d", "it's -- office...", "]]> &amp;", "-1.5"]
HASH = "0123456789abcdef" * 12
DOTTED = "selectivity.pot_fishery.male.block_2009.log_size_at_50_percent"


def said(text, style="body"):
    return Paragraph([Span(text)], style)


def table(number, headings, rows):
    return NumberedTable(number, [Span(f"Caption T{number}.")], Table("t", "", headings, rows))


def by_year(number, n_years, n_columns):
    rows = [[str(1970 + y), *(1e5 + 1e3 * c + y for c in range(n_columns))] for y in range(n_years)]
    return table(number, ["Year", *(f"C{c}" for c in range(n_columns))], rows)


def figure(number, height_in):
    with plots.house_style():
        drawing, (ax,) = plots.grid(1, height_in=height_in)
        ax.plot([2000, 2001], [1, 2], label=NAMES[0])
        ax.set_title(f"Panel F{number}")
        plots.finish(ax, "Year", "MMB (t)")
        plots.legend(ax)
    caption = [Span(f"Caption F{number}. " + "More about it. " * 20 + f"End F{number}.")]
    return NumberedFigure(number, caption, Figure("f", "", drawing))


def awkward_document():
    PIL.Image.new("RGB", (40, 10), "teal").save(png := io.BytesIO(), "png")
    note = Footnote([Span("A note on B_MSY."), Footnote([Span("within")])])
    marked = [
        Span("See "),
        Reference("Table", 2),
        Span(" and "),
        Reference("Figure", 1),
        note,
        Span(" bold", bold=True, italic=True),
        Span(" B_MSY", code=True),
        Span(" site", link='https://example.org/?a=1&b="2"'),
        Span(" local", link="file:///secret"),
        Span(" bell\x07\x00\ud800 \u03b3 \u2264 " + HASH),
    ]
    inner = Items([[said("Inner bullet"), Items([[said("Seventh")], []], 7)]])
    authors_rows = [[[Span("Paralithodes", italic=True)], [Reference("Table", 4), Span("\nbelow")]], [[]]]
    parts = [
        Heading(1, [Span("Executive summary")]),
        Items([[said("Stock"), inner], [said("To do", "unwritten"), by_year(1, 3, 24), said("After")]], 1),
        Paragraph(marked),
        *map(said, NAMES),
        said("A comment", "quotation"),
        said("Author, A. 2018. " + "A long title. " * 12, "reference"),
        Heading(2, [Span(NAMES[0]), Footnote([Span("On a heading.")])]),
        Picture(png.getvalue(), 12, 1, "A teal bar"),
        table(None, ["Only headings"], []),
        NumberedTable(None, [], Grid([[Span("Who")], [Span("Where")]], authors_rows, ["center", "right"])),
        Heading(1, [Span("Tables")], starts_page=True),
        by_year(2, 40, 15),
        table(
            3, ["Name", "F_OFL", "Hash"], [[name, 0.25, "a\x0bb"] for name in NAMES] + [[DOTTED, None, HASH]]
        ),
        by_year(4, 70, 2),
        table(5, ["Topic", "Evidence"], [["Ecosystem", "Much to say. " * 700 + "Last word."]]),
        Heading(1, [Span("Figures")], starts_page=True),
        figure(1, 14),
        figure(2, 2),
        Heading(1, [Span("Appendix")]),
        Listing("# a\tcomment\r\n\n  1   2\n" + "0.12345 " * 60 + "\n" + "#" * 300),
    ]
    title_page = [said("Do not cite.", "caution")]
    cautions = ["DRAFT", "SIMULATED DATA"]
    return Document(f"Crab {NAMES[1]}", ["Author & Co"], ["Agency"], "May 2026", title_page, parts, cautions)
