"""Markdown as authors write it, and their own pictures."""

import io

import pytest
from PIL import Image

from crabdata.errors import InputError
from crabdata.report.chapter.document import Listing, NumberedFigure, Picture, Span
from crabdata.report.chapter.manuscript import read_manuscript
from tests.report.chapter.drafts import manuscript_of, prose, words


def refusal(stock, text):
    with pytest.raises(InputError) as caught:
        manuscript_of(stock, text)
    return caught.value.problems


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("cp1252", "\r\n"), ("utf-16", "\r")])
def test_any_usual_encoding_and_line_ending(parts_of, encoding, end):
    parts = parts_of(f"# C. Range{end}{end}North of 58°{end}in “Q2”.{end}{end}•\tA bullet".encode(encoding))
    assert words(parts[0].text) == "C. Range"
    assert prose(parts) == "North of 58° in “Q2”.\nA bullet"


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        ("From $5 to $10, or $5-$10 and US$3 a pound.", "From $5 to $10, or $5-$10 and US$3 a pound."),
        (
            r"$\ge$90 mm, $\gamma M$, $\frac{a+b}{c}$, $\alpha = {{ alpha }}$",
            "≥90 mm, \u03b3 M, (a+b)/c, \u03b1 = 0.1",
        ),
        (
            "About ~5 or ~10, and ~5-~6 at 90--104 mm, with --force",
            "About ~5 or ~10, and ~5-~6 at 90\u2013104 mm, with --force",
        ),
        (r"\{{ ofl }} and `{{ ofl }}` and <b>bold</b> &deg;", "{{ ofl }} and {{ ofl }} and <b>bold</b> °"),
        ("One <!-- {{ no }}\n\nstill --> two\n<!-- a line -->\nthree `<!-- -->`", "One  two three <!-- -->"),
        ("\tIndented, as in Word: {{ tier }}", "Indented, as in Word: 4c"),
        ("A^[Of {{ tier }}.] and B[^b].\n\n[^b]: Its\n    note.", "A[Of 4c.] and B[Its note.]."),
    ],
)
def test_text_reads_as_meant(parts_of, typed, read):
    assert prose(parts_of(typed)) == read


def test_styles(parts_of):
    (paragraph,) = parts_of(r"***a*** km^2^ B~{{ tier }}~ $B_\text{MSY}$ [x](https://example.org)")
    assert [span for span in paragraph.text if span.text.strip()] == [
        Span("a", bold=True, italic=True),
        *(Span(" km"), Span("2", script="super"), Span(" B"), Span("4c", script="sub")),
        *(Span("B", italic=True), Span("MSY", script="sub"), Span("x", link="https://example.org")),
    ]


def test_lists_equations_and_listings(parts_of):
    items, before, equation, after, listing = parts_of(
        "3. a\n   - b\n1. c\n\nSo $$x = 1\n- y$$ holds.\n\n```\n{{ x }}\n```"
    )
    assert items.first_number == 3 and len(items.items) == 2 and items.items[0][1].first_number is None
    assert (prose([before, after]), equation.description) == ("So\nholds.", "Equation: x = 1 - y")
    assert listing == Listing("{{ x }}")


@pytest.mark.parametrize("layout", ["{caption}\n\n{table}", "{caption}\n{table}", "{table}\n{caption}"])
def test_a_table_takes_its_caption_from_either_side(parts_of, layout):
    table = "| Year | OFL |\n|---|--:|\n| {{ ofl_year }} | {{ ofl, kg, 0 decimals }} |"
    text = layout.format(caption="Table: The *limits*. {#tab:limits}", table=table)
    sentence, found = parts_of("See {{ table limits }}.\n\n" + text)
    assert (words(sentence.text), found.number, words(found.caption)) == ("See Table 1.", 1, "The limits.")
    assert [words(cell) for cell in found.table.rows[0]] == ["2019/20", "321 kg"]
    assert found.table.alignments == ["left", "right"]


def test_every_slip_of_syntax_is_given_with_its_line_before_any_fit(tmp_path):
    lines = {
        "<!-- two\nlines -->": None,
        "Text that goes on\nto {{ ofl, furlongs }}": "not a known unit",
        "{{ ofl, tons }}": "metric or short",
        "{{ ofl * 2 }}": "never calculated",
        "{{ ofl }": "does not end",
        "{{ ofl, 2 digits, 1 decimal }}": "only one",
        "{{ text overfised }}": '"overfished"',
        "| a |\n|---|\n| 1 | lost |": "more cells",
        "[^unused]: Lost.": "would be lost",
        "Text[^none]": "no such footnote",
        r"$\binom{a}{b}$": "between $$",
        r"$$ \nonesuch x $$": "not supported",
        "![A map.](map.png)": "no such picture",
    }
    problems, line = refusal(tmp_path, "\n\n".join(lines)), -1
    for typed, expected in lines.items():
        line += 2 + typed.count("\n")
        assert not expected or any(
            f"text.md, line {line}: " in each and expected in each for each in problems
        ), typed
    assert len(problems) == len(lines) - 1


def test_leftovers_are_pointed_out(tmp_path):
    text = "---\ntitle: x\n---\n`r ofl`\n\\ref{a}\n[@zheng]\n<sub>1</sub>\n[a](file:///b)\n\n```{r}\n1\n```"
    (tmp_path / "chapter").mkdir()
    (tmp_path / "chapter" / "old.Rmd").touch()
    *notes, unread = manuscript_of(tmp_path, text).notes
    assert sorted(int(note.split(", line ")[1].split(":")[0]) for note in notes) == [1, 4, 5, 6, 7, 8, 10]
    assert "old.Rmd is not in the chapter" in unread


def photograph(path):
    exif = Image.Exif()
    exif[0x010E], exif[0x0112] = "a vessel's position", 6  # Its description, and a quarter turn.
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", (200, 100), "red").save(path, exif=exif, comment="a vessel's position")


def test_a_picture_is_numbered_upright_and_without_metadata(tmp_path, parts_of):
    photograph(tmp_path / "My Maps" / "Range 1.JPG")
    text = "In {{ figure range }}.\n\n![Its *range*.](..\\my maps\\range 1.jpg){#range width=2in}"
    sentence, numbered, bare = parts_of(text + "\n\n![](<My Maps/Range 1.JPG>)")
    assert isinstance(numbered, NumberedFigure) and isinstance(bare, Picture)
    picture = numbered.figure
    assert (words(sentence.text), picture.description) == ("In Figure 1.", "Its range.")
    assert (picture.width_in, picture.height_in) == pytest.approx((2, 4))
    assert b"vessel" not in picture.content and Image.open(io.BytesIO(picture.content)).size == (100, 200)


def test_nothing_comes_from_outside_the_stock(tmp_path, link):
    stock = tmp_path / "stock"
    photograph(outside := tmp_path / "outside.jpg")
    (stock / "chapter").mkdir(parents=True)
    link(stock / "chapter" / "linked.jpg", outside)
    (stock / "chapter" / "drawing.png").write_text(
        '<svg><image href="../../outside.jpg"/></svg>', encoding="utf-8"
    )
    names = [
        "../../outside.jpg",
        "..%2F..%2Foutside.jpg",
        outside,
        "https://example.org/a.jpg",
        "C:\\a.jpg",
        "linked.jpg",
    ]
    *problems, drawing = refusal(stock, "\n\n".join(f"![]({name})" for name in [*names, "drawing.png"]))
    assert len(problems) == len(names) and all("within the stock's folder" in each for each in problems)
    assert "not a PNG or JPEG" in drawing

    (stock / "chapter" / "text.md").unlink()
    link(stock / "chapter" / "text.md", outside)
    with pytest.raises(InputError, match=r"text\.md: this links to outside"):
        read_manuscript(stock)
