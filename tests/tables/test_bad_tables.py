import gzip
import io
import random
import subprocess
import sys
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from crabdata.errors import InputError
from crabdata.tables import Column, ReadOptions, Table, csv_text, read_table, read_tables, validate
from crabdata.tables.io import files
from crabdata.tables.schemas.inputs import CATCH, INDICES, SIZE_COMPOSITIONS

CRAB = Table(
    "crab",
    "One row per crab.",
    (
        Column("plot", "text"),
        Column("day", "date", date_order="mdy", missing=("9/9/9999",), nullable=True),
        Column("sex", "text", codes=("F", "M", "T")),
        Column("count", "integer", minimum=0, missing=("-9",), nullable=True),
    ),
)
HEADER = "plot,day,sex,count\n"
ROW = "41_10_1,1/2/2020,F,1\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="crab.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def refusal(*arguments, reader=read_table):
    with pytest.raises(InputError) as caught:
        reader(*arguments)
    return str(caught.value)


@pytest.mark.parametrize("form", [pl.DataFrame, pl.LazyFrame])
def test_a_negative_count_is_refused_lazy_or_eager(form):
    crab = form({"plot": ["a", "b"], "day": [None, None], "sex": ["F", "M"], "count": [1, -1]})
    assert 'at least 0.\n  row 2: count "-1"' in refusal(crab, CRAB, reader=validate)


def test_a_null_does_not_hide_a_bad_code_in_its_column(saved):
    message = refusal(saved(HEADER + ROW + "a,1/2/2020,,1\nb,1/2/2020,X,1\n"), CRAB)
    assert "line 3: sex (blank)" in message
    assert 'line 4: sex "X"' in message


def test_declared_forms_decide_what_is_a_date(saved):
    crab = read_table(saved(HEADER + ROW + "41_10_2,03-04-2020,f,2\n"), CRAB)
    assert crab.select("plot", "day").rows() == [("41_10_1", date(2020, 1, 2)), ("41_10_2", date(2020, 3, 4))]


def test_dates_in_both_orders_are_refused(saved):
    text = HEADER + "a,1/25/2020,F,1\na,1/26/2020,F,1\na,27/1/2020,F,1\n"
    assert 'line 4: day "27/1/2020"' in refusal(saved(text), CRAB)


def test_letters_that_look_like_booleans_stay_text(saved):
    crab = read_table(saved(HEADER + ROW * 30_000 + "a,1/2/2020,M,1\n"), CRAB)
    assert dict(crab["sex"].value_counts().rows()) == {"F": 30_000, "M": 1}


def test_an_empty_export_beside_a_normal_one_changes_nothing(saved):
    closed, normal = saved(HEADER, "closed.csv"), saved(HEADER + ROW * 3)
    both = read_tables([(path, ReadOptions(), path.name) for path in (closed, normal)], CRAB)
    assert both.select(CRAB.names).schema == CRAB.empty().schema
    assert both["count"].sum() == 3


def test_a_windows_degree_sign_deep_in_a_file_is_read(saved):
    crab = read_table(saved((HEADER + ROW * 4998 + "52°N,1/2/2020,F,1\n").encode("cp1252")), CRAB)
    assert crab.select("plot", "source_line").row(-1) == ("52°N", 5000)


def test_missing_codes_survive_resaving(saved):
    crab = read_table(saved(HEADER + "a,9/9/9999,F,-9\na,9999-09-09,F,-9.0\na,NA,F,\n"), CRAB)
    assert crab["day"].null_count() == crab["count"].null_count() == 3


def test_every_problem_is_reported_once(saved):
    path = saved(
        "series,year,value,c_v_,unit\na,2001,-5,0.1,t\na,2002,five,0.1,t\nb,2001.5,1,0.1,t\na,2001,1,0.1,t\n"
    )
    with pytest.raises(InputError) as caught:
        read_table(path, CATCH)
    assert len(caught.value.problems) == 4
    for words in (
        str(path),
        'line 2: value "-5"',
        'line 3: value "five"',
        'line 4: year "2001.5"',
        "line 5: series",
    ):
        assert words in str(caught.value)


def test_a_missing_column_does_not_hide_other_problems(saved):
    message = refusal(saved("series,year,valeu,cv\na,2001,1,-1\n"), CATCH)
    assert 'no column "value". Is it "valeu"?' in message
    assert 'line 2: cv "-1"' in message
    assert "is missing" not in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + ROW + "41_10_1,1/2/20", "line 3: 2 fields"),
        (HEADER + "a,1/2/2020,F,1,5\n", "line 2: 5 fields"),
        (HEADER + '"a,1/2/2020,F,1\n' + ROW, "line 2: a quotation mark"),
        (HEADER.replace("\n", ",count\n") + "a,1/2/2020,F,1,2\n", "two columns of one name"),
        (gzip.compress((HEADER + ROW).encode())[:-9], "cut off"),
        (b"", "empty"),
    ],
    ids=["short", "long", "quote", "repeated column", "gzip", "empty"],
)
def test_a_damaged_file_is_refused(saved, content, words):
    assert words in refusal(saved(content), CRAB)


def test_size_limits(saved, monkeypatch):
    bomb = gzip.compress(b"0" * 2**20) * 4000
    monkeypatch.setattr(files, "MAX_DECOMPRESSED_BYTES", 10**7)
    assert "decompresses to more than" in refusal(saved(bomb), CRAB)
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 100)
    assert "over the limit of 100 bytes" in refusal(saved(HEADER + ROW * 10), CRAB)


def test_a_stray_cell_in_a_far_corner_of_a_sheet_is_refused_before_the_sheet_is_loaded(saved):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, CRAB.names)
        sheet.write("XFD1048576", "x")
    assert "over the limit" in refusal(saved(packed.getvalue()), CRAB)


def test_proportions_sum_to_one_within_printed_rounding():
    sample = {"series": "s", "year": 2000, "size_mm": [90, 105, 120], "sample_size": 50}
    assert len(validate(pl.DataFrame({**sample, "proportion": [0.33, 0.33, 0.33]}), SIZE_COMPOSITIONS)) == 3
    by_sex = pl.DataFrame({**sample, "proportion": [0.3, 0.3, 0.4], "sex": ["male", "male", "female"]})
    assert len(validate(by_sex, SIZE_COMPOSITIONS)) == 3
    short = pl.DataFrame({**sample, "proportion": [0.3, 0.3, 0.3]})
    assert "do not sum to 1" in refusal(short, SIZE_COMPOSITIONS, reader=validate)


def test_text_that_a_spreadsheet_would_run_stays_text_and_reads_back(tmp_path):
    names = ["=1+1", "+1", "-x", "@a", "'q", "NA", "# b", "x'; drop table", 'a,"b"\nc', "<script>"]
    indices = pl.DataFrame({"index": names, "year": 2000, "value": 0.1 + 0.2, "cv": 1e-9, "=note": -1.5})
    (tmp_path / "i.csv").write_bytes(csv_text(indices, INDICES).encode())
    assert "\n'=1+1,2000,0.30000000000000004" in (tmp_path / "i.csv").read_text(encoding="utf-8")
    assert read_table(tmp_path / "i.csv", INDICES).select(indices.columns).equals(indices.sort("index"))
    assert csv_text(indices.reverse(), INDICES) == csv_text(indices, INDICES)


def test_any_mangled_file_gives_a_table_or_a_clear_error(saved):
    chance = random.Random(7)
    pieces = [
        b'"',
        b",",
        b";",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"\t",
        b" ",
        b"Total",
        b"#",
        b"*",
        b"1e999",
        b"",
    ]
    outcomes = set()
    for _ in range(120):
        content = bytearray((HEADER + ROW * 3).encode())
        for _ in range(chance.randint(1, 5)):
            at = chance.randrange(len(content) + 1)
            content[at : at + chance.choice([0, 1, 1, 20])] = chance.choice(pieces)
        try:
            outcomes.add(type(read_table(saved(bytes(content)), chance.choice([CRAB, None]))))
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {pl.DataFrame, InputError}


def test_importing_tables_and_the_pipeline_loads_neither_pandera_nor_duckdb():
    script = "import sys, crabdata.inputs.build; print({'pandera', 'duckdb', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
