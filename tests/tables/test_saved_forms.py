"""One small table, saved in the ways people save it, always gives the same values."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from crabdata.errors import InputError
from crabdata.tables import LINE, Column, Ledger, Table, read_table

POTS = Table(
    "pots",
    "One row per pot.",
    (
        Column("captain", "text"),
        Column("sample_date", "date", aliases=("sampdate",)),
        Column("soak_hours", "number"),
        Column("crab", "integer", minimum=0),
    ),
    key=("captain", "sample_date"),
)
ROWS = [("Zoë", date(2020, 1, 25), 1234.5, 3), ("Bo", date(2021, 2, 3), 0.123456789012345, 12000)]
HEADER = "captain,sample_date,soak_hours,crab\n"
PLAIN = HEADER + "Zoë,2020-01-25,1234.5,3\nBo,2021-02-03,0.123456789012345,12000\n"
SEMICOLONS = PLAIN.replace(",", ";")


def dated(first, second):
    return PLAIN.replace("2020-01-25", first).replace("2021-02-03", second)


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("pots.csv", text)
    return packed.getvalue()


def workbook(*sheets):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"default_date_format": "d/m/yy"}) as book:
        book.add_worksheet("About").write(0, 0, "Exported for the Plan Team")
        for name in sheets:
            sheet = book.add_worksheet(name)
            for number, row in enumerate([["Pots"], [], POTS.names, *ROWS, ["Total", None, None, 12003]]):
                sheet.write_row(number, 1, row)
    return packed.getvalue()


def parquet():
    packed = io.BytesIO()
    pl.DataFrame(ROWS, schema=POTS.names, orient="row").write_parquet(packed)
    return packed.getvalue()


FORMS = {
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "macOS accents": PLAIN.replace("ë", "e\u0308"),
    "full-width": PLAIN.replace("Bo", "\uff22o").replace(",3\n", ",\uff13\n"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "  "),
    "padded": PLAIN.replace(",", " , "),
    "quoted": '"' + PLAIN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "sep line": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234,", "1.234,").replace("12000", "12.000"),
    "thousands commas": PLAIN.replace("1234.5", '"1,234.5"').replace("12000", '"12,000"'),
    "thousands spaces": PLAIN.replace("12000", "12\u00a0000"),
    "whole numbers with a point": PLAIN.replace("12000", "1.2E+04").replace(",3\n", ",3.0\n"),
    "headings": PLAIN.replace(HEADER, " CAPTAIN,SampDate,Soak (hours),Crab.\n"),
    "titles": "Observer pots\nRun on:,2021-05-01\n\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n,,,\n  \n\n"),
    "total and remark": PLAIN + "Total,,1234.6,12003\n\nSource: ADF&G\n",
    "joined files": PLAIN.replace("Bo,", HEADER + "Bo,"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "month first": dated("1/25/2020 0:00", "2/3/21 5:30 PM"),
    "day first": dated("25.01.2020", "03.02.2021"),
    "month names": dated("25-JAN-20", '"February 3, 2021"'),
    "serial dates": dated("43855", "44230"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped(PLAIN),
    "workbook": workbook("Pots"),
    "parquet": parquet(),
}


@pytest.fixture
def read(read_as):
    def read(content, table=POTS, ledger=None, **options):
        return read_as(table, content, ledger, **options)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(read, form):
    assert read(FORMS[form]).select(POTS.names).rows() == ROWS


@pytest.mark.parametrize(
    "form", ["titles", "decimal commas", "total and remark", "spaces", "workbook", "parquet"]
)
def test_a_table_is_found_without_a_schema(read, form):
    assert read(FORMS[form], None).select("captain", "soak_hours", "crab").rows() == [
        (a, c, d) for a, _, c, d in ROWS
    ]


@pytest.mark.parametrize(
    ("content", "setting", "options", "column", "value"),
    [
        (
            dated("01/02/2020", "03/04/2021"),
            "date_order",
            {"date_order": "dmy"},
            "sample_date",
            date(2020, 2, 1),
        ),
        (HEADER + 'A,2020-01-25,"1,234",3\n', "decimal", {"decimal": ","}, "soak_hours", 1.234),
        (
            HEADER.replace(",", ";") + "A;2020-01-25;1.234;3\n",
            "decimal",
            {"decimal": ","},
            "soak_hours",
            1234,
        ),
        (
            PLAIN.replace("Zoë", "Юлия").encode("cp1251"),
            "encoding",
            {"encoding": "cp1251"},
            "captain",
            "Юлия",
        ),
        (workbook("East", "West"), "sheet", {"sheet": "West"}, "crab", 3),
        (PLAIN.replace("crab", "legal"), "columns.crab", {"columns": {"crab": "Legal"}}, "crab", 3),
    ],
    ids=["date", "comma", "point", "encoding", "sheet", "heading"],
)
def test_an_ambiguity_names_the_setting_that_resolves_it(read, content, setting, options, column, value):
    with pytest.raises(InputError, match=f"Set {setting}"):
        read(content)
    assert read(content, **options)[column][0] == value


@pytest.mark.parametrize("soaks", [("2.91", '"2,837"'), ("2.837", '"2,5"'), ("2.837", '"2,837"')])
def test_one_slip_of_the_decimal_mark_multiplies_nothing_by_a_thousand(read, soaks):
    with pytest.raises(InputError, match="two ways"):
        read(HEADER + "A,2020-01-25,{},1\nB,2020-01-25,{},1\n".format(*soaks))


def test_rows_keep_their_lines_past_titles_gaps_and_quoted_line_breaks(read):
    pots = read("Title\n" + HEADER + '\n"A\nx,2020-01-01,1,1\nz",2020-01-25,1,1\n5" Bo,2020-01-25,1,1\n')
    assert pots.select("captain", LINE).rows() == [("A\nx,2020-01-01,1,1\nz", 4), ('5" Bo', 7)]
    assert read(FORMS["workbook"])[LINE].to_list() == [4, 5]


def test_a_total_is_counted_in_the_ledger_but_a_record_called_total_is_kept(read):
    ledger = Ledger()
    assert read(PLAIN + "Total,2020-01-01,1,1\nTotal,,,12004\n", ledger=ledger)["captain"][-1] == "Total"
    assert ledger.totals() == (4, 1)
    assert "pots: lines 5" in ledger.trace()


def test_a_label_in_another_letter_case_is_one_label(read):
    ledger = Ledger()
    pots = read(PLAIN + "BO,2021-02-04,1,1\nBo,2021-02-05,1,1\n", ledger=ledger)
    assert pots["captain"].to_list() == ["Zoë", "Bo", "Bo", "Bo"]
    assert '"Bo" and "BO", taken as one' in ledger.notes[0]


def test_undeclared_identifiers_stay_text(read):
    table = read("a,b,c\n007,12345678901234567890,1.5\n8,12345678901234567891,NA\n", None)
    assert table.select("a", "b", "c").rows()[1] == ("8", "12345678901234567891", None)


@pytest.mark.parametrize("negative", ['"(1,234.5)"', "1234.5-", "\u22121234.5"])
def test_negatives_as_accountants_and_typesetters_write_them(read, negative):
    assert read(PLAIN.replace("1234.5", negative))["soak_hours"][0] == -1234.5


def test_brackets_beside_a_minus_sign_are_not_a_second_one(read):
    with pytest.raises(InputError, match=r'line 2: soak_hours "\(1234.5\)"'):
        read(PLAIN.replace("1234.5", "(1234.5)").replace("0.123", "-0.123"))


@pytest.mark.parametrize(
    ("words", "encoding"), [("Юлия Ли", "cp1251"), ("表 ソフト", "cp932"), ("Ť a", "cp1250")]
)
def test_an_unknown_encoding_matters_only_in_what_is_read(read, words, encoding):
    text = f"{words}\n" + PLAIN.replace("ë", "e").replace("\n", f",{words}\n") + f"{words}\n"
    ledger = Ledger()
    assert read(text.encode(encoding), ledger=ledger)["crab"].to_list() == [3, 12000]
    assert "encoding is not known" in ledger.notes[0]
    for table, columns in ((None, {}), (POTS, {"captain": words})):
        with pytest.raises(InputError, match=r"line 2: cannot tell the text's encoding\. Set encoding"):
            read(text.encode(encoding), table, columns=columns)


@pytest.mark.parametrize("mark", [";", "\t"])
def test_a_table_of_decimal_commas_alone_is_not_split_at_them(tmp_path, mark):
    path = tmp_path / "grid.csv"
    path.write_text(
        "x;y;depth;area\n1,5;-2,5;30,25;4,5\n2,5;-3,5;40,75;4,5\n".replace(";", mark), encoding="utf-8"
    )
    assert read_table(path).select("x", "y", "depth", "area").rows() == [
        (1.5, -2.5, 30.25, 4.5),
        (2.5, -3.5, 40.75, 4.5),
    ]
