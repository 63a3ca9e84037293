"""Tables that could be read as something that they are not, and hints that must be safe to obey."""

import io
import zipfile
from datetime import timedelta

import polars as pl
import pytest
import xlsxwriter

from crabdata.errors import InputError
from crabdata.inputs.series_table import read_series
from crabdata.records.database import database
from crabdata.tables import Ledger, ReadOptions, read_table
from crabdata.tables.schemas.hauls import HAUL_EXPORT
from crabdata.tables.schemas.inputs import CATCH
from crabdata.tables.vessels import thin_cells
from crabdata.text_files import workbook_text

HEADINGS = ["series", "year", "value", "cv", "unit", "remark"]


def workbook(cells, rows=None):
    """`cells` replace those of a small table, each as its XML after the reference."""
    rows = rows or [HEADINGS, *(["retained", year, 5, 0.1, "t", "x"] for year in (2010, 2011, 2012))]
    with xlsxwriter.Workbook(plain := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        for cell in cells:
            sheet.write(cell, 77)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            xml = old.read(name)
            for cell, content in cells.items():
                xml = xml.replace(f'r="{cell}"><v>77</v>'.encode(), f'r="{cell}"{content}'.encode())
            new.writestr(name, xml)
    return packed.getvalue()


def error(code):
    return f' t="e"><f>1/0</f><v>{code}</v>'


@pytest.mark.parametrize(
    ("cells", "shown"),
    [
        ({f"{column}3": error("#REF!") for column in "ABCDEF"}, 'line 3: value "#REF!"'),
        ({"E4": error("#NAME?")}, r'line 4: unit "#NAME\?"'),
        ({"C2": error("#SPILL!")}, 'line 2: value "#SPILL!"'),
        ({"E2": "><f>E3</f><v></v>"}, 'line 2: unit "#UNSAVED_FORMULA!"'),
    ],
)
def test_an_error_cell_that_is_read_is_refused(read_as, cells, shown):
    with pytest.raises(InputError, match=shown):
        read_as(CATCH, workbook(cells))


def test_an_error_cell_that_is_not_read_or_a_formula_that_gives_a_blank_is_harmless(read_as):
    cells = {"F2": error("#SPILL!"), "E3": ' t="str"><f>""</f><v></v>', "E4": error("#N/A")}
    assert read_as(CATCH, workbook(cells))["unit"].to_list() == ["t", None, None]


def test_an_error_cell_does_not_pass_for_a_remark_in_a_text_kept_as_a_workbook():
    with pytest.raises(InputError, match=r"line 2: .* #REF!"):
        workbook_text(workbook({"B2": error("#REF!")}, [[1, 2], [3, 4]]), "a.xlsx", "a.dat", "x")


def test_an_error_cell_in_a_formula_s_column_is_refused(crabdata, tmp_path):
    rows = [["year", "y", "soak"], *([2020 + n % 3, n, 20 + n] for n in range(12))]
    (tmp_path / "a.xlsx").write_bytes(workbook({"C4": error("#DIV/0!"), "C9": error("#REF!")}, rows))
    result = crabdata("cpue", tmp_path / "a.xlsx", "--formula", "y ~ year + soak", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert 'line 4: soak "#DIV/0!"' in result.stderr
    assert 'line 9: soak "#REF!"' in result.stderr


def test_a_parquet_column_with_no_text_matters_only_if_it_is_read(tmp_path):
    rows = pl.DataFrame({"series": "a", "year": 2010, "value": 5, "cv": 0.1})
    rows = rows.with_columns(tags=[1, 2], soak=timedelta(days=1), blob=b"\xff")
    rows.write_parquet(path := tmp_path / "a.parquet")
    assert read_table(path, CATCH)["value"].to_list() == [5]
    with pytest.raises(InputError, match="line 2: soak"):
        read_table(path, CATCH, ReadOptions(columns={"effort": "soak"}))


def test_a_crab_year_goes_by_its_first_year(read_as):
    text = "series,year,value,cv\na,1999/00,1,0\na,2016/17,1,0\na,2017/2018,1,0\na,2018-19,1,0\na,2019,1,0\n"
    for table in (CATCH, None):
        assert read_as(table, text)["year"].to_list() == [1999, 2016, 2017, 2018, 2019]
    with pytest.raises(InputError, match='year "2016/18"'):
        read_as(CATCH, text.replace("2016/17", "2016/18"))


@pytest.mark.parametrize("heading", ["N_VESSELS", "n.vessels", "No. of Vessels", "vessel count", "Vessels"])
def test_a_count_of_vessels_protects_its_rows_in_any_spelling(read_as, heading):
    text = f"Catch by year\nseries,year,value,cv,{heading}\na,2019,8,0,4\na,2020,3,0,1\n"
    ledger = Ledger()
    assert thin_cells({"catch": read_as(CATCH, text.encode("utf-16"), ledger)}) == {("catch", "a", 2020)}
    assert ledger.counts_vessels


def series(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return read_series(tmp_path / "a.csv", ReadOptions(), None, ledger := Ledger()), ledger


def test_a_word_among_the_values_does_not_pass_the_choice_to_another_column(tmp_path):
    text = "year,biomass,cv,hauls\n2019,390,0.27,56\n2020,no survey,,\n2021,240,0.35,54\n"
    with pytest.raises(InputError, match='line 3: biomass "no survey"'):
        series(tmp_path, text)
    with pytest.raises(InputError, match="could be any of"):
        series(tmp_path, text.replace("hauls", "depth"))
    rows, ledger = series(tmp_path, text.replace("no survey", ""))
    assert rows["value"].to_list() == [390, None, 240]
    assert 'the column "biomass"' in ledger.notes[0]


HAUL = "SURVEY_YEAR,GIS_STATION,STRATUM,TOTAL_AREA,NET_WIDTH,DISTANCE_FISHED,CRAB_NUM,CRAB_GM\n2019,A,S,9,17,2,1,5\n"


@pytest.mark.parametrize(
    ("name", "other"), [("CRAB_GM", "CRAB_KG"), ("TOTAL_AREA", "TOTAL_AREA_KM2"), ("CRAB_NUM", "CRAB_LB")]
)
def test_a_column_in_another_unit_is_neither_suggested_nor_taken(read_as, name, other):
    with pytest.raises(InputError, match="there is no column") as refusal:
        read_as(HAUL_EXPORT, HAUL.replace(name, other))
    assert "Is it" not in str(refusal.value)
    with pytest.raises(InputError, match="but is read in"):
        read_as(HAUL_EXPORT, HAUL.replace(name, other), columns={name.lower(): other})


def test_a_misspelt_heading_is_suggested_but_one_column_is_not_read_as_two(read_as):
    with pytest.raises(InputError, match='Is it "NET_WIDHT"'):
        read_as(HAUL_EXPORT, HAUL.replace("WIDTH", "WIDHT"))
    with pytest.raises(InputError, match="cannot be both crab_num and crab_gm"):
        read_as(HAUL_EXPORT, HAUL, columns={"crab_gm": "CRAB_NUM"})


def test_the_cause_comes_before_the_places(read_as):
    with pytest.raises(InputError) as refusal:
        read_as(CATCH, "series,year,value,cv\n" + "".join(f"a,{year},-1,0\n" for year in range(1990, 2020)))
    assert str(refusal.value).splitlines()[0].endswith("in 30 rows, the value must be at least 0.")


def test_running_out_of_memory_is_a_refusal():
    query = "set memory_limit = '2MB'; create table t as select list(range) from range(50000000)"
    with pytest.raises(InputError, match="not enough memory"), database() as db:
        db._connection.execute(query)
