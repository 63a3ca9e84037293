import csv

import pytest
import xlsxwriter

from crabdata.bundled import bundled
from crabdata.errors import InputError
from crabdata.examples import EXAMPLES
from crabdata.stock.drafting.draft import draft_stock
from crabdata.stock.history.loading import load_history
from crabdata.stock.history.years import AMOUNTS
from crabdata.stock.loading import load_stock
from crabdata.stock.subject import load_subject
from tests.made_up_models import by_hand
from tests.management.test_model_areas import TWO_AREAS, WEST_ROWS

ST_MATTHEW = (bundled("raw") / "smbkc" / "history.csv").read_text("utf-8")


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_s_history_draws_no_doubt(example):
    history = load_history(load_stock(bundled("raw") / example))
    assert len(history.years) >= 5 and not history.doubts
    assert {row.covers for row in history.years.values()} == {
        "both areas together" if example in ("eag", "wag") else None
    }


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_s_rows_are_the_adopted_ones_which_read_as_they_are(example, shared, history_of):
    text = (shared / "management" / "adopted_values.csv").read_text("utf-8")
    stock = "aigkc" if example in ("eag", "wag") else example
    cut = history_of(text, f'history.stock = "{stock}"')
    assert not cut.doubts and (cut.covers_by(2020) is not None) == (stock == "aigkc")
    rows = [row for row in csv.DictReader(text.splitlines()) if row["stock"] == stock]
    for history in (cut, load_history(load_stock(bundled("raw") / example))):
        for row, read in zip(rows, history.years.values(), strict=True):
            assert read.year == int(row["crab_year"][:4])
            for name in AMOUNTS:
                assert getattr(read, name) == (float(row[f"{name}_t"]) if row[f"{name}_t"] else None)


@pytest.mark.parametrize(
    ("text", "tonnes"),
    [
        ("crab_year,ofl_t\n2017/18,2", 2),
        ("Year;OFL (1,000 t)\n2017;1,16", 1160),
        ("year,ofl_thousand_t\n2017,2", 2000),
        ("year,ofl_kt\n2017,2", 2000),
        ("year,ofl_lb\n2017,2000", 0.90718474),
        ("Crab year\tOFL (million lb)\n2017-18\t2", 907.18474),
        ("year,OFL,unit\n2017,2,million lb", 907.18474),
    ],
)
def test_the_unit_is_that_of_the_heading(history_of, text, tonnes):
    assert history_of(text).years[2017].ofl == pytest.approx(tonnes, rel=1e-11)


def test_a_heading_as_chapters_print_it(history_of):
    assert history_of("Year,Biomass (MMB) (1000 t),OFL (1000 t)\n2017,2,0.1").years[2017].mmb == 2000


def test_an_empty_cell_is_unknown_and_zero_is_zero(history_of):
    row = history_of("year,tier,tac_t,ofl_t,abc_t,retained_crab\n2017,Tier 4B,0,120,,99").years[2017]
    assert (row.tier, row.tac, row.abc, row.retained) == ("4b", 0, None, None)


def test_a_last_row_whose_note_comes_first_is_no_total(history_of):
    assert list(history_of("note,year,tac_t,ofl_t\n,2016,0,2\nTotal catch is late,2017,,2").years) == [
        2016,
        2017,
    ]


def test_a_workbook_is_read(history_of, tmp_path):
    history_of("year,ofl_t\n2017,1")
    (tmp_path / "history.csv").unlink()
    with xlsxwriter.Workbook(tmp_path / "History.xlsx") as book:
        sheet = book.add_worksheet()
        for line, cells in enumerate([["Adopted"], ["Year", "OFL (t)", "Buffer"], ["2017/18", 120, 0.2]]):
            sheet.write_row(line, 0, cells)
    row = load_history(load_stock(tmp_path)).years[2017]
    assert (row.ofl, row.buffer) == (120, 0.2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,ofl\n2017,2", "has no unit"),
        ("year,ofl (tons)\n2017,2", "metric or short"),
        ("year,ofl (1000s)\n2017,2", "not a unit of weight"),
        ("year,ofl_t,ofl_lb\n2017,2,4409", "the same figure"),
        ("year,ofl_t,unit\n2017,2,lb", 'the unit is "lb"'),
        ("stock,year,ofl_t\na,2016,2\nb,2017,2", "several stocks"),
        ("year,ofl_t\n2017,2\n2017/18,3", "more than once"),
        ("stock,year,ofl_t\na,2017,2\n,2017,3", "on line 2 too"),
        ("year,ofl_t,abc_t\n2017,100,120", "line 2: 2017/18: the ABC, 120 t, is above the OFL"),
        ("year,ofl_t,retained_t,total_catch_t\n2017,900,500,400", "above the total catch"),
        ("year,ofl_t,tier\n2017,2,7", "the tier"),
        ("year,ofl_t,tac_t\n2017,2,Closed", "0 for the TAC of a closure"),
        ("year,ofl_t,buffer\n2017,2,120%", "the buffer"),
        ("year,ofl_t,format_version\n2017,2,2", "another format"),
        ('year,ofl_t\n2016,1.5\n2017,"1,500"', r"\[history.read_as\]"),
    ],
)
def test_a_contradiction_is_refused(history_of, text, words):
    with pytest.raises(InputError, match=words):
        history_of(text)


def scaled(factor, *years):
    rows = list(csv.DictReader(ST_MATTHEW.splitlines()))
    for row in rows:
        for name in row if not years or row["crab_year"] in years else ():
            row[name] = f"{float(row[name]) * factor:.6g}" if name.endswith("_t") and row[name] else row[name]
    return "\n".join(",".join(cells) for cells in [rows[0], *(row.values() for row in rows)])


@pytest.mark.parametrize(
    ("text", "kind", "places"),
    [
        (scaled(1e-3, "2015/16"), "history-unit", ["2015/16"]),
        (scaled(2204.6, "2011/12"), "history-unit", ["2011/12"]),
        (scaled(2.2046, "2015/16"), "history-unit", ["2015/16"]),
        (scaled(1 / 453.6, "2022/23", "2023/24"), "history-unit", ["2022/23", "2023/24"]),
        (scaled(1e-3), "history-unit", ["history.csv"]),
        (ST_MATTHEW.replace("1840,2110", "1840,21100"), "history-unit", ["2015/16"]),
        (ST_MATTHEW.replace("190,50,53", "190,50,5300"), "history-figure", ["2015/16"]),
        (ST_MATTHEW.replace("2450,0.66", "2450,66"), "history-figure", ["2015/16"]),
        ("year,ofl_t,tac_t\n2023,4.182,2508", "history-figure", ["2023/24"]),
        ("year,ofl_t\n2015,2\n2017,2", "history-gap", ["2016/17"]),
        ("year,ofl_t,ACB_t\n2017,2,1", "history-column", ["ACB_t"]),
        ("year,ofl_t,abc_t,buffer\n2017,1000,750,0.75", "history-buffer", ["2017/18"]),
    ],
    ids=lambda value: value if str(value).startswith("history-") else "",
)
def test_a_slip_is_doubted_where_it_is(history_of, text, kind, places):
    doubts = history_of(text).doubts
    assert [(doubt.kind, doubt.where.rpartition(": ")[2]) for doubt in doubts] == [(kind, x) for x in places]


@pytest.mark.parametrize(
    ("heading", "cell", "is_doubted"),
    [
        ("buffer", "0.25", 0),
        ("buffer", "25%", 0),
        ("Buffer (%)", "25", 0),
        ("buffer", "25", 1),
        ("buffer_percent", "0.25", 1),
    ],
)
def test_a_buffer_is_a_share_or_a_percent(history_of, heading, cell, is_doubted):
    history = history_of(f"year,ofl_t,abc_t,{heading}\n2017,1000,750,{cell}")
    assert (history.years[2017].buffer, len(history.doubts)) == (0.25, is_doubted)


def test_the_base_buffer_is_the_mean_of_the_last_five(history_of):
    buffers = zip(range(2020, 2027), [10, 25, 25, 50, 65, 40, 20], strict=True)
    history = history_of("year,ofl_t,buffer (%)\n" + "\n".join(f"{y},,{percent}" for y, percent in buffers))
    assert history.base_buffer(2026) == pytest.approx(0.41)  # snow crab's
    assert history.base_buffer(2024) is None


def test_rows_are_the_model_s_own_if_it_covers_the_same(history_of):
    text = "year,ofl_t,covers\n2016,2,some crab\n2017,2,East and West"
    assert [row.covers for row in history_of(text).years.values()] == [None, "East and West"]
    assert history_of(text, 'history.covers = "east and west"').years[2017].covers is None


def test_a_model_of_two_areas_is_of_both_together(history_of, tmp_path):
    assert history_of("stock,year,ofl_t\naigkc,2017,2").years[2017].covers == "both areas together"
    stock = load_stock(tmp_path).model_copy(update={"model": by_hand(WEST_ROWS, **TWO_AREAS).model})
    assert load_history(stock).years[2017].covers is None


def test_an_aleutian_area_s_history_is_asked_what_it_covers(history_of):
    assert [doubt.kind for doubt in history_of("year,ofl_t\n2023,4182", name="EAG 23.1").doubts] == [
        "history-area"
    ]
    assert not history_of("year,ofl_t,covers\n2023,4182,both", name="EAG 23.1").doubts


def test_an_assessment_s_series_in_another_unit_is_doubted(history_of):
    rows = [
        f"{made},{year},{mmb}"
        for made, mmb in ((2016, 900), (2017, 0.9), (2018, 950))
        for year in (2014, 2015)
    ]
    history = history_of("year,ofl_t\n2017,2", mmb="\n".join(["assessment,year,mmb_t", *rows]))
    assert history.assessments[2018].by_year == {2014: 950, 2015: 950}
    assert [doubt.where for doubt in history.doubts] == ["history_mmb.csv, line 4: the assessment of 2017"]


def test_an_input_that_is_called_history_is_still_an_input(pibkc):
    (pibkc / "published/catch.csv").replace(pibkc / "history.csv")
    settings = pibkc / "stock.toml"
    settings.write_text(settings.read_text("utf-8").replace("published/catch.csv", "history.csv"), "utf-8")
    assert load_subject(pibkc).history is None


def test_a_draft_takes_the_history_along(pibkc, tmp_path):
    (pibkc / "adopted.csv").write_text(ST_MATTHEW, "utf-8")
    draft = draft_stock(pibkc, tmp_path / "new")
    assert (tmp_path / "new/history.csv").read_bytes() == (pibkc / "history.csv").read_bytes()
    assert "like a history" in draft.left_out["adopted.csv"] and not draft.refusals


@pytest.mark.parametrize(
    "text",
    [
        "date,who,what\n2019-03-01,me,changed the OFL rule\n",
        "year,landed_lb,n_boats\n2015,105010,3\n",
        "What we changed\n\nIn 2019 the OFL and ABC were redone, and so was MMB.\nNothing since.\n",
        "to do",
        "",
    ],
)
def test_a_file_that_only_has_the_name_is_passed_over(history_of, text):
    history = history_of(text)
    assert not (history.years or history.paths or history.doubts)
    assert "history.csv is not read as a history" in history.notes[0]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("year,OLF_t\n2017,120\n", ""),
        ("yr;Adopted OFL (t)\n2017;120\n", ""),
        ("crab_year,msst_t,tac_t\n2017,1800,0\n", ""),
        ("year,2016,2017\nOFL (t),140,120\n", ""),
        ("2016/17,4b,140\n2017/18,4b,120\n", ""),
        ("year,limit\n2017,120\n", 'history.covers = "it"'),
    ],
)
def test_a_history_with_a_slip_is_still_refused(history_of, text, settings):
    with pytest.raises(InputError, match=r"history\.csv"):
        history_of(text, settings)
