"""GMACS files and stock.toml read the same however they were saved, or are refused with the cause."""

import csv
import io
import re

import pytest
import xlsxwriter

from crabdata.errors import InputError
from crabdata.gmacs.folder import read_gmacs, write_gmacs
from crabdata.gmacs.saved_files import MAX_VALUES, NUMBER, values_in
from crabdata.gmacs.streams import INTEGER, Reader, Record
from crabdata.pipeline.stock import load_stock
from crabdata.pipeline.toml_text import parse_toml
from crabdata.tables import LINE
from tests.made_up_models import made


@pytest.fixture(scope="module")
def texts():
    files = write_gmacs(*made(), "simulated_v1.2", stem="run_1.2")
    return files.texts | {"gmacs.pin": files.par({}, 0, 0, 0)}


def read(folder, texts, change=str):
    for name, text in texts.items():
        content = change(text)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    found = read_gmacs(folder)
    return found.model, {name: table.drop(LINE).rows() for name, table in found.tables.items()}


def with_decimal_commas(text):
    return re.sub(r"(?<!\S)(-?\d+)\.(?=\d)", r"\1,", text)


def as_csv(text, delimiter=",", quoting=csv.QUOTE_MINIMAL):
    rows, stream = [line.split() for line in text.split("\n")], io.StringIO()
    width = max(map(len, rows))
    csv.writer(stream, delimiter=delimiter, quoting=quoting).writerows(
        r + [""] * (width - len(r)) for r in rows
    )
    return stream.getvalue()


def as_workbook(text, n_sheets=1):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"strings_to_formulas": False}) as book:
        for sheet in [book.add_worksheet() for _ in range(n_sheets)]:
            for row, line in enumerate(text.split("\n")):
                sheet.write_row(row, 0, [float(v) if NUMBER.fullmatch(v) else v for v in line.split()])
        book.add_worksheet("empty")
    return stream.getvalue()


CHANGES = {
    "title_and_total": lambda text: f"2024 assessment, run 1.2\nDraft\n\n{text}Total 1,234.5\n",
    "separator_line": lambda text: "sep=;\n" + as_csv(with_decimal_commas(text), ";"),
    "code_fence": lambda text: f"```\n{text}```\n",
    "decimal_commas": with_decimal_commas,
    "csv": as_csv,
    "quoted_decimal_commas": lambda text: as_csv(with_decimal_commas(text)),
    "minus_signs": lambda text: text.replace(" -", " \N{MINUS SIGN}"),
    "comments_in_two_encodings": lambda text: "# краб\n".encode("cp1251") + f"# é\n{text}".encode(),
    "workbook": as_workbook,
}


@pytest.mark.parametrize("change", CHANGES)
def test_every_file_reads_the_same(texts, tmp_path, change):
    assert read(tmp_path, texts, CHANGES[change]) == read(tmp_path, texts)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,234 0,5 ,5 0.", "1.234 0.5 .5 0."),
        ("1,234,,\n5,6", "1 234 5 6"),
        ('"0,5",2,"1,5 # a, b"', "0.5 2 1.5"),
        ("0.5 1\n9999\n0,5 was tried", "0.5 1 9999 0 5 was tried"),
    ],
)
def test_the_whole_file_shows_what_a_comma_means(text, values):
    assert [value for value, _ in values_in(text, "x")[0]] == values.split()


@pytest.mark.parametrize(
    "text",
    ["0.5\n1,234 2", "0.5\n1,234.5 2", "1\n500,000", '1,2,\n"1,234",0.5', "1.234\n0,5", "1,2,3\n0,5 0,2"],
)
def test_an_ambiguous_comma_is_refused_at_its_line(text):
    with pytest.raises(InputError, match=r"x, line 2: .*comma"):
        values_in(text, "x")


def test_a_spreadsheets_error_code_is_named_as_the_cause(texts, tmp_path):
    with pytest.raises(InputError, match=r"run_1.2.dat, line \d+: a spreadsheet's error code"):
        read(tmp_path, texts, lambda text: text.replace("\n2001 1 1 1 1 ", "\n2001 1 1 1 #N/A "))


def test_a_workbook_of_several_sheets_or_under_another_name_is_refused(texts, tmp_path):
    with pytest.raises(InputError, match="several sheets"):
        read(tmp_path, texts, lambda text: as_workbook(text, 2))
    read(tmp_path, texts)
    (tmp_path / "run_1.2.dat").rename(tmp_path / "run_1.2.xlsx")
    with pytest.raises(InputError, match=r"If run_1.2.xlsx is it, rename it run_1.2.dat"):
        read_gmacs(tmp_path)


def test_a_row_with_a_column_named_place_can_be_refused():
    row = Record()
    Reader("\n3", "old.ctl").row(row, {"place": INTEGER})
    with pytest.raises(InputError, match=r"old.ctl, line 2: wrong"):
        row.refuse("place", "wrong")


def test_too_many_values_are_refused():
    with pytest.raises(InputError, match="over the limit"):
        values_in("1 " * (MAX_VALUES + 1), "x")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("shares = [0,2, 0,8]", "line 2: this list seems to have decimal commas"),
        ("sizes = [90, 102,5]", "line 2: this list seems to have decimal commas"),
        ("rate = 0,18", "decimal point"),
        ("name = \u201ccrab\u201d", "curly"),
        (r'path = "C:\Users\catch.csv"', "path with /"),
        ("estimated = TRUE", "small letters"),
        ("St Matthew 2024", "title or a remark with #"),
    ],
)
def test_the_cause_of_bad_settings_is_named(tmp_path, line, cause):
    (tmp_path / "stock.toml").write_text(f"format_version = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_stock(tmp_path)


def test_pasted_settings_are_read_and_their_text_is_kept(tmp_path):
    text = 'a\xa0= \N{MINUS SIGN}1 # 0,2, 0,8\nb = "0,2, 0,8\xa0"\nc = [[1,2], [3,4]]'
    assert parse_toml(text, tmp_path) == {"a": -1, "b": "0,2, 0,8\xa0", "c": [[1, 2], [3, 4]]}
