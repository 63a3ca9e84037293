"""The rarer ways of saving a table, and the rarer faults. Each case needs one line of the reader."""

import codecs
import gzip
import io
import struct
import tracemalloc
import zipfile
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from crabdata.errors import InputError
from crabdata.tables import LINE, Column, Ledger, Table, csv_text, read_table
from crabdata.tables.io import files, grids

DAYS = Table("days", "One row per day.", (Column("day", "date", date_order="mdy"),))
TEXT = "name,n\nZoë,1\n"


def zipped(method=zipfile.ZIP_STORED, **members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


def open_document():
    def cell(text):
        return f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'

    rows = (
        f"<table:table-row>{''.join(map(cell, row.split(',')))}</table:table-row>" for row in TEXT.split()
    )
    content = f'<table:table table:name="A">{"".join(rows)}</table:table>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(mimetype=kind, **{"META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def workbook(**sheets):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return packed.getvalue()


def parquet(rows):
    packed = io.BytesIO()
    pl.DataFrame({"n": range(rows)}).write_parquet(packed)
    return packed.getvalue()


SAME = {
    "UTF-16 big-endian": (codecs.BOM_UTF16_BE + f"{'表' * 200}\n{TEXT}".encode("utf-16-be"), {}),
    "UTF-16 under a title in Chinese": (f"{'表' * 200}\n{TEXT}".encode("utf-16"), {}),
    "UTF-32 big-endian": (codecs.BOM_UTF32_BE + f"{'表' * 200}\n{TEXT}".encode("utf-32-be"), {}),
    "UTF-32 unmarked": (TEXT.encode("utf-32-le"), {}),
    "a mark overrules the setting": (TEXT.encode("utf-8-sig"), {"encoding": "cp1251"}),
    "a mark before quotes": (TEXT.replace("name", '"name"').encode("utf-8-sig"), {}),
    "Ctrl-Z": (TEXT + "\x1a", {}),
    "a declared separator": ("sep=~\n" + TEXT.replace(",", "~"), {}),
    "a chosen separator": (TEXT.replace(",", "~"), {"separator": "~"}),
    "a chosen header": ("a,b\n" * 300 + TEXT, {"header_line": 301}),
    "spaces around quotes": ('name,n\n "Zoë" , "1"\n', {}),
    "a separator after the last field": (TEXT.replace("1", "1,"), {}),
    "a comment with commas": (TEXT.replace("Zoë", "# a, b, c\nZoë"), {}),
    "zipped on a Mac": (zipped(**{"a.csv": TEXT, "__MACOSX/._a.csv": "x"}), {}),
    "OpenDocument": (open_document(), {}),
    "a chosen sheet": (workbook(A=[["name", "n"], ["Al", 2]], B=[["name", "n"], ["Zoë", 1]]), {"sheet": "B"}),
    "Excel's text formula": (TEXT.replace("1", '"=""1"""'), {}),
}


@pytest.mark.parametrize("form", SAME)
def test_a_rarer_form_gives_the_same_values(read_as, form):
    content, options = SAME[form]
    assert read_as(None, content, **options).select("name", "n").rows() == [("Zoë", 1)]


@pytest.mark.parametrize("end", ["\r\n", "\r\r\n"])
def test_a_line_end_counts_once(read_as, end):
    assert read_as(None, TEXT.replace("\n", end))[LINE].item() == 2


def test_an_assumed_encoding_and_a_short_total_are_noted(read_as):
    ledger = Ledger()
    assert len(read_as(None, "name,a,b\nZoë,1,2\nTotal,1\n".encode("cp1252"), ledger)) == 1
    assert ledger.notes == [
        "pots is not UTF-8, and was read as Windows-1252.",
        "pots: set aside totals, remarks or repeated headers (line 3).",
    ]


def test_a_total_with_no_gaps_is_known_by_its_label_among_numbers(read_as):
    assert read_as(None, "year,crab\n2000,1\n2001,2\nTotal,3\n")["crab"].to_list() == [1, 2]


def test_headings_stay_distinct_and_literal(read_as):
    assert read_as(None, "a,a,*\n1,2,3\n").row(0, named=True).items() >= {"a": 1, "a_2": 2, "(*)": 3}.items()


def test_a_no_break_space_is_a_space(read_as):
    assert read_as(None, "name,n\nA\u00a0B,1\n")["name"].item() == "A B"


def test_one_word_among_numbers_is_noted(read_as):
    ledger = Ledger()
    assert read_as(None, "a,b\n1,1\n2,1\ninf,1\n", ledger)["a"].dtype == pl.String
    assert 'as text because of "inf"' in ledger.notes[0]


@pytest.mark.parametrize(
    ("text", "day"),
    [("20200304", date(2020, 3, 4)), ("Mar 4 99", date(1999, 3, 4)), ("4 Mar 59", date(2059, 3, 4))],
)
def test_a_date_that_shows_its_order_needs_no_setting(read_as, text, day):
    for order in ("mdy", "dmy"):
        assert read_as(DAYS, f"day,n\n{text},1\n", date_order=order)["day"].item() == day


def test_a_layout_that_puts_the_day_first(read_as):
    table = Table("days", "One row per day.", (Column("day", "date", date_order="dmy"),))
    assert read_as(table, "day\n3/4/2020\n")["day"].item() == date(2020, 4, 3)


NUMBERS = Table("numbers", "One row per number.", (Column("n", "integer"),))
REFUSED = {
    "UTF-8 joined to Windows-1252": (None, TEXT.encode() + TEXT.encode("cp1252"), {}, "line 2: cannot tell"),
    "an undecoded value": (None, "name,n\nЮлия,1\n".encode("cp1251"), {}, "line 2: cannot tell"),
    "an undecoded heading": (None, "name,n,Юлия\na,1,2\n".encode("cp1251"), {}, "line 1: cannot tell"),
    "no such encoding": (None, TEXT, {"encoding": "latin-99"}, "not a known text encoding"),
    "no such sheet": (None, workbook(A=[["n"]]), {"sheet": "B"}, 'no sheet "B"'),
    "no such column": (DAYS, "day\n", {"columns": {"dya": "day"}}, "the setting `columns` names"),
    "no header": (None, "1,2\n3,4\n", {"separator": ","}, "Set header_line"),
    "two files in a zip": (None, zipped(a=TEXT, b=TEXT), {}, "holds 2 files"),
    "a damaged workbook": (None, zipped(**{"[Content_Types].xml": "x"}), {}, "cannot be read as a workbook"),
    "damaged Parquet": (None, parquet(3)[:-20] + b"PAR1", {}, "cannot be read as a Parquet table"),
    "many bad lines": (None, "a,b\n" + "1,2\n" * 50 + "1,2,3\n" * 20, {}, "and further lines"),
    "too many columns": (None, "a," * 2000 + "a\n", {}, "2,001 columns are over the limit"),
    "dotted dates": (DAYS, "day\n03.04.2020\n", {}, "Set date_order"),
    "no such day": (DAYS, "day\n2/30/2020\n", {}, "not a date"),
    "an undeclared 1,234": (None, 'a,b\n"1,234",1\n', {}, "Set decimal"),
    "a stray comma": (NUMBERS, 'n,b\n"12,5",1\n', {"decimal": "."}, "not a whole number"),
    "a stray point": (NUMBERS, "n,b\n12.5,1\n", {"decimal": ","}, "not a whole number"),
    "more digits than a float holds": (NUMBERS, "n\n9007199254740993\n", {}, "not a whole number"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_fault_is_named(read_as, fault):
    table, content, options, words = REFUSED[fault]
    with pytest.raises(InputError, match=words):
        read_as(table, content, **options)


def test_a_path_that_gives_no_file(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="this is not a file"):
        read_table(tmp_path)
    (tmp_path / "open in Excel").touch()

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(type(tmp_path), "open", refuse)
    with pytest.raises(InputError, match=r"cannot be read \(Permission denied\)"):
        read_table(tmp_path / "open in Excel")


def test_other_text_in_an_unknown_encoding_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: cannot tell"):
        files.as_utf8("a\nЮлия\n".encode("cp1251"), "notes")


LONG = "a,b\n" + "1,2\n" * 1000
LIMITS = {
    "ratio": (files, "_ALWAYS_ALLOWED_BYTES", gzip.compress(LONG.encode() * 100)),
    "unpacked": (files, "MAX_DECOMPRESSED_BYTES", gzip.compress(LONG.encode())),
    "UTF-16, which is held whole": (files, "MAX_DECOMPRESSED_BYTES", LONG.encode("utf-16")),
    "one endless line": (files, "MAX_DECOMPRESSED_BYTES", LONG.replace("\n", "\r")),
    "cells": (grids, "MAX_CELLS", LONG),
    "Parquet cells": (grids, "MAX_PARQUET_CELLS", parquet(1001)),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_each_limit_holds_on_its_own(read_as, monkeypatch, limit):
    module, name, content = LIMITS[limit]
    monkeypatch.setattr(module, name, 1000)
    with pytest.raises(InputError, match="the limit of"):
        read_as(None, content)


def understated(archive):
    """The archive, claiming that its file has 100 bytes."""
    size_at = archive.rindex(b"PK\x01\x02") + 24
    return archive[:size_at] + struct.pack("<I", 100) + archive[size_at + 4 :]


BOMBS = {
    "gzip": (gzip.compress, "decompresses to more than"),
    "zip": (lambda zeros: zipped(zipfile.ZIP_DEFLATED, a=zeros), "decompresses to more than"),
    "zip that lies": (lambda zeros: understated(zipped(zipfile.ZIP_DEFLATED, a=zeros)), "damaged"),
    "bzip2 that lies": (lambda zeros: understated(zipped(zipfile.ZIP_BZIP2, a=zeros)), "unusual way"),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_a_bomb_is_refused_without_being_unpacked(tmp_path, bomb):
    pack, words = BOMBS[bomb]
    (tmp_path / "bomb").write_bytes(pack(bytes(5_000_000)))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            files.read_bytes(tmp_path / "bomb", "bomb", max_bytes=100_000)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_a_marked_file_with_a_stray_byte_in_a_remark(read_as):
    assert read_as(None, codecs.BOM_UTF8 + b"name,n\nAl,1\n# 5\xb0\n")["name"].item() == "Al"


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_no_cell_or_heading_is_written_as_a_formula(dtype):
    for start in "=+-@\t":
        written = csv_text(pl.DataFrame({f"{start}a": [f"{start}b"]}, schema={f"{start}a": dtype}))
        assert written == f"'{start}a\n'{start}b\n"
