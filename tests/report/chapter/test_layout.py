"""Both files, read back as a recipient would."""

import io
import itertools
import re
import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import docx
import pypdf
import pytest
from docx.oxml.ns import qn

from crabdata.report.blocks import Table
from crabdata.report.chapter.document import Document, Heading, Items, Span
from crabdata.report.chapter.layout import sheet
from crabdata.report.chapter.layout.figures import images_of
from crabdata.report.chapter.layout.files import chapter_files
from crabdata.report.chapter.layout.tables import layouts_of
from crabdata.report.chapter.layout.wording import plain, title_and_rest
from tests.report.chapter.awkward import DOTTED, HASH, NAMES, awkward_document, by_year, figure, said, table

# From the schema of WordprocessingML, for the elements that are used. Word refuses a file in any other order.
ORDER = {
    "pPr": "pStyle keepNext keepLines pageBreakBefore widowControl numPr pBdr shd tabs "
    "spacing ind contextualSpacing jc outlineLvl sectPr",
    "rPr": "rStyle rFonts b i noProof color sz vertAlign lang",
    "tblPr": "tblStyle tblStyleRowBandSize tblW jc tblBorders tblLayout tblCellMar tblLook tblCaption",
    "tcPr": "tcW tcBorders shd vAlign",
    "tbl": "tblPr tblGrid tr",
    "sectPr": "headerReference footerReference pgSz pgMar",
    "style": "name basedOn next qFormat pPr rPr tblPr tblStylePr",
    "lvl": "start numFmt pStyle lvlText lvlJc pPr",
    "numbering": "abstractNum num",
    "settings": "updateFields footnotePr compat",
}


@pytest.fixture(scope="module")
def files():
    return chapter_files(awkward_document())


@pytest.fixture(scope="module")
def word(files):
    return docx.Document(io.BytesIO(files["chapter.docx"]))


@pytest.fixture(scope="module")
def word_xml(files):
    with zipfile.ZipFile(io.BytesIO(files["chapter.docx"])) as parts:
        return {name: ElementTree.fromstring(parts.read(name)) for name in parts.namelist() if ".xml" in name}


@pytest.fixture(scope="module")
def pdf(files):
    return pypdf.PdfReader(io.BytesIO(files["chapter.pdf"]))


@pytest.fixture(scope="module")
def pages(pdf):
    return [page.extract_text() for page in pdf.pages]


def pages_of(*parts):
    written = chapter_files(Document("Title", [], [], "", [], parts))["chapter.pdf"]
    return [page.extract_text() for page in pypdf.PdfReader(io.BytesIO(written)).pages]


def last_page_with(pages, text):
    return max(number for number, page in enumerate(pages) if text in " ".join(page.split()))


def test_the_same_document_gives_the_same_bytes(files):
    assert chapter_files(awkward_document()) == files


@pytest.mark.parametrize("name", NAMES)
def test_a_name_comes_out_as_typed(name, word, pages):
    assert name in [paragraph.text for paragraph in word.paragraphs]
    assert name in [row.cells[0].text for each in word.tables for row in each.rows]
    lines = "\n".join(pages).splitlines()
    assert name in lines
    assert f"{name} 0.25 a b" in lines


def test_a_long_word_wraps_with_nothing_added(word, pages):
    assert "".join("".join(pages).split()).count(HASH) == 2
    assert DOTTED in "".join("".join(pages).split())
    assert [DOTTED, "", HASH] in [[cell.text for cell in each.rows[-1].cells] for each in word.tables]


def test_a_letter_that_our_fonts_lack_keeps_its_place():
    """It comes from one of the machine's fonts, or is an empty box."""
    assert pages_of(said("Crab \u87f9 \u0121 end"))[-1].split()[:4] in (
        ["Crab", letter, "\u0121", "end"] for letter in "\u87f9\0"
    )


def test_every_word_of_the_pdf_is_within_the_margins(files):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext on PATH")
    boxes = subprocess.run(["pdftotext", "-bbox", "-", "-"], input=files["chapter.pdf"], capture_output=True)
    sheets = ElementTree.fromstring(boxes.stdout).findall(".//{*}page")
    assert {(float(page.get("width")), float(page.get("height"))) for page in sheets} == {
        (612, 792),
        (792, 612),
    }
    for number, page in enumerate(sheets, 1):
        right, foot = float(page.get("width")) - 72, float(page.get("height")) - 72
        assert all(float(box.get("xMin")) > 71.5 and float(box.get("xMax")) < right + 0.5 for box in page)
        assert [box.text for box in page if float(box.get("yMin")) > foot - 4] == [str(number)]


def test_every_page_has_the_cautions_and_a_figure_has_them_once(word, pages):
    assert all(page.startswith("DRAFT; SIMULATED DATA") for page in pages)
    assert {section.header.paragraphs[0].text for section in word.sections} == {"DRAFT; SIMULATED DATA"}
    with_figure = pages[last_page_with(pages, "Panel F1")]
    assert (with_figure.count("SIMULATED DATA"), with_figure.count("DRAFT")) == (2, 1)


def test_a_tall_figure_shares_its_page_with_its_heading_and_caption(pages):
    assert len({last_page_with(pages, text) for text in ("Figures", "Panel F1", "Caption F1", "End F1")}) == 1


def test_two_figures_that_nearly_fit_share_a_page():
    assert len(pages_of(figure(1, 3.7), figure(2, 3.7))) == 3


def test_the_lists_give_the_true_page(pages):
    listed = {line[:7]: line.split()[-1] for line in pages[1].splitlines() if line.startswith("Table ")}
    assert listed == {f"Table {n}": str(last_page_with(pages, f"Caption T{n}.") + 1) for n in range(1, 6)}


def test_a_long_table_is_named_and_headed_on_each_page(pages):
    first = last_page_with(pages, "Caption T4.")
    assert "1970 100,000 101,000" in pages[first]
    assert "Table 4, continued.\nYear C0 C1\n" in pages[first + 1]
    assert "continued" not in pages[first]
    assert "Last word." in " ".join(pages[last_page_with(pages, "Much to say")].split())


def test_a_long_table_leaves_no_lone_row_on_a_page():
    tables = [by_year(number, n_years, 1) for number, n_years in enumerate(range(58, 62), 1)]
    parts = [
        part for each in tables for part in (Heading(1, [], starts_page=True), each, by_year(None, 60, 1))
    ]
    for page in pages_of(*parts)[2:]:
        assert all(len(rows.splitlines()) >= 2 for rows in re.findall(r"Year C0\n((?:\d{4} .*\n)*)", page))


def test_a_table_that_fits_a_page_is_not_split_nor_parted_from_its_heading():
    heading = Heading(1, [Span("Here")])
    lengths = (45, 50, 52, 53, 54)
    parts = [part for n, n_years in enumerate(lengths, 1) for part in (heading, by_year(n, n_years, 1))]
    pages = pages_of(by_year(None, 20, 1), by_year(None, 50, 1), *parts)[2:]
    assert [len(re.findall(r"(?m)^\d{4} ", page)) for page in pages[:4]] == [20, 50, 45, 50]
    assert all(("Here" in page) == ("Caption" in page) for page in pages[2:])


def test_two_tables_that_nearly_fit_share_a_page():
    assert len(pages_of(by_year(1, 25, 1), by_year(2, 25, 1))) == 3


def test_a_number_stays_on_the_line_of_its_unit():
    lines = pages_of(said(" ".join(f"{'a' * n} 3,505 t," for n in range(1, 24))))[-1].splitlines()
    assert len(lines) > 5 and not any(line.strip().startswith("t") for line in lines)


def test_the_words_that_lead_to_a_list_stay_with_it():
    for n_lines in (32, 33):
        pages = pages_of(*[said("Line.")] * n_lines, said("These:"), Items([[said("First")]]))
        assert last_page_with(pages, "These:") == last_page_with(pages, "First")


@pytest.mark.parametrize(
    "title",
    [
        "Catch in t.",
        "Near St. Matthew, by J. Zheng et al. 2018.",
        "Residuals up to 4.5 SD.",
        "U.S. Waters (e.g. Q).",
    ],
)
def test_a_list_gives_a_captions_first_sentence(title):
    assert [*map(plain, title_and_rest([Span(f"{title} More. And more.")]))] == [title, "More. And more."]


def test_the_pdf_has_bookmarks_descriptions_and_no_date(files, pdf):
    titles = [mark.title for mark in pdf.outline if not isinstance(mark, list)]
    assert titles[3:] == ["Executive summary", "Tables", "Figures", "Appendix"]
    assert b"A teal bar" in files["chapter.pdf"]
    assert pdf.root_object["/MarkInfo"] == {"/Marked": True}
    assert set(pdf.metadata) == {"/Title", "/Author", "/Creator"}


def test_only_a_link_to_the_web_is_live(files, word):
    for written in (files["chapter.pdf"].decode("latin-1"), word.element.xml):
        assert "https://example.org/?a=1&" in written
        assert "secret" not in written


def test_word_elements_are_in_the_order_of_the_schema(word_xml):
    for part, (parent, order) in itertools.product(word_xml.values(), ORDER.items()):
        for element in part.iter(qn(f"w:{parent}")):
            places = [order.split().index(child.tag.partition("}")[2]) for child in element]
            assert places == sorted(places)


def test_every_style_bookmark_list_and_footnote_that_word_is_sent_to_exists(word_xml):
    def found(tags, attribute="val"):
        elements = (
            each for part in word_xml.values() for tag in tags.split() for each in part.iter(qn(f"w:{tag}"))
        )
        return [element.get(qn(f"w:{attribute}")) for element in elements]

    fields = [field.text.split() for field in word_xml["word/document.xml"].iter(qn("w:instrText"))]
    bookmarks = found("bookmarkStart", "name")
    assert {field[0] for field in fields} == {"TOC", "SEQ", "REF", "HYPERLINK"}
    assert len(set(bookmarks)) == len(bookmarks)
    assert {*found("hyperlink", "anchor"), *(field[1] for field in fields if field[0] == "REF")} <= set(
        bookmarks
    )
    assert set(found("pStyle rStyle tblStyle basedOn next")) <= set(found("style", "styleId"))
    assert set(found("numId")) <= set(found("num", "numId"))
    assert found("footnoteReference", "id") == ["1", "2"]
    assert {"1", "2"} <= set(found("footnote", "id"))
    marks = found("fldChar", "fldCharType")
    assert marks.count("begin") == marks.count("separate") == marks.count("end")


def test_word_reads_rightly_before_any_update(word):
    def texts(style):
        return [paragraph.text for paragraph in word.paragraphs if paragraph.style.name == style]

    captions = [text for text in texts("Caption") if text.startswith(("Table", "Figure"))]
    assert captions[:2] == ["Table 1. Caption T1.", "Table 2. Caption T2."]
    assert texts("table of figures") == captions
    assert captions[-1] == "Figure 2. Caption F2." and texts("Caption Detail")[-1].endswith("End F2.")
    assert "update the fields" in texts("toc 1")[0]
    assert texts("toc 1")[1:] == texts("Heading 1") == ["Executive summary", "Tables", "Figures", "Appendix"]
    assert texts("Body Text")[0].startswith("See Table 2 and Figure 1")


def test_word_tables_fit_and_repeat_their_headings(word):
    *upright, turned = sorted(sum(column.width.pt for column in each.columns) for each in word.tables)
    assert max(upright) <= 468 < turned <= 648
    assert [section.page_width.inches for section in word.sections] == [8.5, 8.5, 8.5, 11, 8.5]
    assert all(each.rows[0]._tr.xpath("w:trPr/w:tblHeader") for each in word.tables)


def test_a_figure_is_described_by_what_it_plots(word):
    described = word.element.xpath("//wp:docPr/@descr")
    assert described[0] == "A teal bar"
    assert described[1].endswith(
        'Panels: Panel F1. Vertical axis: MMB (t). Horizontal axis: Year. Legend: #read("x"). SIMULATED DATA.'
    )


def test_a_figure_of_named_rows_is_described_by_them():
    named = figure(1, 2)
    (ax,) = named.figure.drawing.axes
    ax.set(ylabel="", yticks=[1, 2], yticklabels=["Catch", "Index"])
    (image,) = images_of(Document("Title", [], [], "", [], [named])).values()
    assert "Rows: Catch; Index." in image.description


def test_word_properties_hold_only_the_title_and_authors(word_xml):
    assert [name for name in word_xml if name.startswith("docProps")] == ["docProps/core.xml"]
    assert [each.text for each in word_xml["docProps/core.xml"]] == ["Crab <w:p>", "Author & Co"]


def test_decimal_points_are_in_line_and_no_zero_is_added():
    values = [1234.56, 40.0, 36.254, 0.98, "withheld"]
    (layout,) = layouts_of(Table("t", "", ["OFL"], [[value] for value in values]), sheet.TIMES, may_turn=True)
    cells, gaps_em = zip(*(cell for (cell,) in layout.rows), strict=True)
    assert cells == ("1,235", "40", "36.25", "0.98", "withheld")
    assert gaps_em == pytest.approx([1.25, 1.25, 0, 0, 0], abs=0.01)


def test_unlike_quantities_stand_flush_right_and_an_empty_column_has_room_to_write_in():
    rows = [["B", 3683.0, None], ["q", 0.003593, None]]
    (layout,) = layouts_of(Table("t", "", ["Name", "Value", "Remarks"], rows), sheet.TIMES, may_turn=True)
    assert layout.columns[1].gaps_em == [0, 0]
    assert sum(layout.widths_pt) == pytest.approx(468)


@pytest.mark.parametrize("typeface", [sheet.TIMES, sheet.STAND_IN])
@pytest.mark.parametrize(("n_years", "n_columns"), list(itertools.product([0, 3, 30], [0, 9, 14, 20, 61])))
def test_a_wide_table_keeps_every_column_on_the_page_and_every_number_whole(n_years, n_columns, typeface):
    wide = by_year(1, n_years, n_columns).table
    layouts = layouts_of(wide, typeface, may_turn=True)
    assert [column.heading for layout in layouts for column in layout.columns[1:]] == wide.headings[1:]
    for layout in layouts:
        assert layout.columns[0].heading == "Year"
        assert sum(layout.widths_pt) < (648.01 if layout.is_landscape else 468.01)
        assert layout.size_pt >= 7
        # In Times, a digit is half as wide as the type is large, and a comma a quarter.
        assert not n_years or all(width >= 3.25 * layout.size_pt for width in layout.text_widths_pt[1:])


def test_type_is_made_smaller_before_a_name_is_broken():
    names = Table("t", "", ["Name", *"ABCDEFGH"], [[DOTTED, *[12345.0] * 8]])
    (layout,) = layouts_of(names, sheet.TIMES, may_turn=True)
    assert layout.size_pt < 9
    assert layout.text_widths_pt[0] > layout.size_pt * sheet.width_em(DOTTED, sheet.TIMES[0])


@pytest.mark.parametrize(("n_rows", "is_turned"), [(10, False), (20, True), (60, False)])
def test_a_page_is_turned_to_keep_names_whole_if_it_then_holds_the_table(n_rows, is_turned):
    names = Table("t", "", ["Name", *"ABCDEFGHIJK"], [[DOTTED, *[12345.0] * 11]] * n_rows)
    (layout,) = layouts_of(names, sheet.TIMES, may_turn=True)
    assert (layout.is_landscape, layout.breaks_a_word) == (is_turned, not is_turned)


def test_each_part_repeats_the_columns_that_tell_the_rows_apart():
    rows = [[sex, str(year), *[123456.0] * 30] for sex in ("male", "female") for year in (2000, 2001)]
    wide = Table("t", "", ["Sex", "Year", *map(str, range(30))], rows)
    parts = layouts_of(wide, sheet.TIMES, may_turn=True)
    assert [[column.heading for column in part.columns[:3]] for part in parts] == [
        ["Sex", "Year", first] for first in ("0", "10", "20")
    ]


def test_a_table_with_no_columns_keeps_its_caption():
    assert "Table 1. Caption T1." in pages_of(table(1, [], []))[-1]


def test_a_table_takes_a_name_that_is_written_from_right_to_left():
    assert "Caption T1." in pages_of(table(1, ["Name"], [["\u05e9\u05dc\u05d5\u05dd"]]))[-1]
