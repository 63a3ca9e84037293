"""Invented records of several fisheries, with answers worked by hand."""

import pytest
import xlsxwriter

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source

T_PER_LB = 0.000453592
# A male weighs his size in grams, a mature female twice hers, and an immature one half.
WEIGHTS = {
    "male_weight": {"a": 1, "b": 1},
    "female_weight": {"a": 2, "b": 1},
    "immature_female_weight": {"a": 0.5, "b": 1},
}
HEADINGS = ["Stat Area", "Vessels", "Landings", "No.", "Lbs", "No.", "Lbs", "Pots", "CPUE", "Avg Wt", "Price"]
REPORT = (
    "Invented report\nof two title lines\nSeasons,BBR Directed Crab,BBR Directed Pounds,BBR Directed Effort,"
    "BBR Incidental Crab,BBR Incidental Pounds,BBR Total Pounds,EBT Directed Effort\n"
    "2015/16,400,2400,40,0,0,2400,0\n,600,3600,60,10,60,3660,200\n"
    "2015/16 Total,1000,6000,100,10,60,6060,200\nGrand Total,1000,6000,100,10,60,6060,200\n"
)


def area(stat_area, crab, pots, deadloss=0, vessels=4):
    return [stat_area, vessels, 9, crab, 6 * crab, deadloss, 6 * deadloss, pots, crab / pots, 6, "$9.50"]


def table(headings, *rows):
    """A pot is its fishery, number and date, on one vessel."""
    return "\n".join([f"trip,adfg,{headings}", *(f"1,90001,{row}" for row in rows)]) + "\n"


def pots(*rows):
    headings = "fishery,spn,sampdate,statarea,biotwine_ok,female,sublegal,tot_legal"
    filler = "latitude,longitude,depth,soaktime,gearcode,subdistrict"
    return table(f"{headings},{filler}", *(f"{row},56,-163,40,48,4,-" for row in rows))


def crab(*rows):
    return table("fishery,spn,sampdate,sex,size,legal,shell,clutch", *rows)


@pytest.fixture
def build(tmp_path):
    """A setting that is text of several lines is a file's content, and `tickets` maps sheets to their rows."""

    def build(tickets=None, **settings):
        for name, text in settings.items():
            if isinstance(text, str) and "\n" in text:
                (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
                settings[name] = f"{name}.csv"
        if isinstance(tickets, dict):
            with xlsxwriter.Workbook(tmp_path / "tickets.xlsx") as book:
                for name, rows in tickets.items():
                    sheet = book.add_worksheet(name)
                    for line, row in enumerate(rows):
                        sheet.write_row(line, 0, row)
            tickets = "tickets.xlsx"
        source = {"kind": "pot_fishery", "stock": "BBRKC", "tickets": tickets} | settings
        return build_sources({"pots": parse_source(source)}, tmp_path)

    return build


def series(inputs, name, *columns, of="catch"):
    rows = inputs.tables[of].filter(series=name).select(columns or ("year", "value")).rows()
    return [value for row in rows for value in row]


def set_aside(inputs, table):
    counts = inputs.ledger.counts().filter(table=table)
    return {rule: rows for rule, rows in counts.select("rule", "rows_set_aside").rows() if rows}


def test_landings_and_effort_from_workbook_report_and_table(build):
    ten_columns = [row[:2] + row[3:] for row in (HEADINGS, area(625630, 500, 50, deadloss=10))]
    inputs = build(
        tickets={
            "TR98": [["Invented"], [], *ten_columns, ["Total", 4, 500, 3000]],
            "cr 98": [HEADINGS, area(625630, 90, 9)[:-1]],
            "TR99": [HEADINGS[:-1], area(625630, 200, 20)[:-1]],
            "TR00": [[*row, "a remark"] for row in ten_columns],
            "TR15": [area(625630, 990, 99, vessels=7)],
            "XR15": [area(625630, 50, 5, vessels=1)],
            "QO15": [area(725630, 900, 9)],
            "TR16": [],
            "TT incidentals": [area(625630, 10, 1)],
        },
        season_reports=REPORT,
        effort="fishery,crab_year,effort\nTR98,1998,55\nTR15,2015,101\nQO90,1990,7\n",
        catch={
            "all": {"type": "retained", "effort": "lifts"},
            "directed": {"type": "retained", "landed": "directed", "measure": "numbers"},
        },
    )
    assert series(inputs, "all", "year") == [1998, 1999, 2000, 2015]
    assert series(inputs, "all", "value") == pytest.approx([lb * T_PER_LB for lb in (3600, 1200, 3060, 6360)])
    assert series(inputs, "all", "effort", "n_vessels") == [55, 4, 20, 4, 50, 4, 105, 7]
    assert series(inputs, "directed", "value") == pytest.approx([0.6, 0.2, 0.51, 1.05])
    assert set_aside(inputs, "ticket_summaries") == {
        "read": 6,
        "other_sheet": 1,
        "other_area": 1,
        "reported": 1,
    }
    assert set_aside(inputs, "effort") == {"other_area": 1, "reported": 1}
    assert inputs.doubts == []


def test_catch_by_sex_discards_and_bycatch_with_effort_before_observers(build):
    directed, tanner = "TR15,1,10/16/2015", "QT15,1,11/2/2015"
    bycatch = {"fisheries": "TT", "cv": 0.07}
    inputs = build(
        codes=WEIGHTS,
        season_reports=REPORT,
        effort="fishery,crab_year,effort\nTT89,1989,3000\nTT95,1995,500\nTR92,1992,10\n",
        pots=pots(
            f"{directed},625630,Y,6,20,40",
            "XR15,2,10/17/2015,625630,-,0,0,0",
            "TR15,3,10/18/2015,625630,N,0,0,1",
            f"{tanner},635530,Y,0,0,3",
            "TT15,2,11/3/2015,675530,Y,0,0,90",
            "TR92,1,11/3/1993,625630,Y,0,0,9",
        ),
        crab=crab(
            *(
                f"{directed},{row}"
                for row in ("1,150,1,2,-9", "1,170,1,3,-9", "1,160,-9,-9,-9", "1,134,-9,9,-9")
            ),
            *(f"{directed},2,{row}" for row in ("80,-7,2,3", "100,-7,2,0", "90,-7,2,-9", "60,-7,2,-9")),
            f"{tanner},1,140,2,2,-9",
        ),
        catch={
            "males": {"type": "total"},
            "old": {"type": "total", "shell": "old"},
            "mature": {"type": "total", "sex": "female", "maturity": "mature", "measure": "numbers"},
            "discards": {"type": "discarded", "sex": "both", "measure": "numbers"},
            "females": {"type": "discarded", "sex": "female"},
            "tanner": {"type": "discarded", "effort": "thousand lifts", "effort_alone_until": 1990} | bycatch,
            "tanner_females": {"type": "total", "sex": "female"} | bycatch,
        },
    )
    # 100 lifts, each of 20 legal males at 160 g, 10 sublegal at 134 g and 3 females.
    assert series(inputs, "males") == pytest.approx([2015, 0.32 + 0.134])
    assert series(inputs, "old") == pytest.approx([2015, 0.16])
    assert series(inputs, "females") == pytest.approx([2015, 300 * (160 + 50 + 180 + 30) / 4 / 1e6])
    assert series(inputs, "mature") == pytest.approx([2015, 0.15])
    assert series(inputs, "discards", "value", "sex", "type") == [pytest.approx(2.3), "both", "discarded"]
    # 200 lifts of 3 males at 140 g, less the 60 lb that were landed there.
    assert series(inputs, "tanner", "year", "value", "effort", "handling_mortality") == pytest.approx(
        [1989, 0, 3, 0.25, 2015, 0.084 - 60 * T_PER_LB, 0.2, 0.25]
    )
    assert series(inputs, "tanner_females") == []
    assert any("tanner has fishing but no observed pot, and so no row, in 1995" in n for n in inputs.notes)
    assert set_aside(inputs, "pots") == {"other_area": 1, "dated_late": 1, "failed_biotwine": 1}


def test_tanner_crab_are_split_by_area_judged_by_its_legal_size_and_raised(build):
    east, west, early = "TT15,1,11/2/2015", "QT15,1,11/2/2015", "EI91,1,12/2/1991"
    classes = {"classes_mm": [50, 100], "sample_size": "crab_measured", "type": "total"}
    both_sides = [area(635530, 100, 10), area(675530, 300, 30)]
    inputs = build(
        stock="BSTC",
        codes=WEIGHTS | {"mature_male_size_mm": 103},
        tickets={"EI91": both_sides, "QT91": both_sides[:1], "TT15": both_sides[:1], "QT15": both_sides[1:]},
        pots=pots(f"{east},635530,Y,4,6,0", f"{west},675530,Y,0,0,3", f"{early},635530,Y,0,2,0"),
        crab=crab(
            *(f"{east},{row}" for row in ("1,115,-9,2,-9", "1,60,0,3,-9", "1,40,0,2,-9", "2,110,-7,2,4")),
            f"{west},1,115,-9,-9,-9",
            f"{early},1,130,-9,2,-9",
        ),
        catch={
            "east": {"type": "retained", "fisheries": "TT", "measure": "numbers"},
            "all": {"type": "total"},
        },
        sizes={
            "raised": classes | {"split_by": "sex", "weighting": "raised", "last_female_class_mm": 50},
            "shell": classes | {"split_by": ["shell"], "skip_years": [1991]},
            "mature": {"type": "total", "maturity": "mature", "skip_years": [1991]},
        },
        sample_sizes={"mature": {"per_crab": 0.5}},
    )
    assert series(inputs, "east") == pytest.approx([1991, 0.1, 2015, 0.1])
    assert set_aside(inputs, "ticket_summaries") == {"copied": 1}
    # In 1991 the west was fished but not observed. 115 mm is legal in the west alone.
    assert series(inputs, "all") == pytest.approx([2015, (60 * 215 / 3 + 90 * 115) / 1e6])
    of = "size_compositions"
    # Each eastern male stands for 20 crab, the female for 40, and the western male for 90.
    raised = inputs.tables[of].filter(series="raised", year=2015)
    assert raised.select("sex", "size_mm").rows() == [("female", 50), ("male", 50), ("male", 100)]
    assert raised["proportion"].to_list() == pytest.approx([40 / 170, 20 / 170, 110 / 170])
    assert series(inputs, "shell", "proportion", of=of) == [0, 0.5, 0.5, 0]
    assert series(inputs, "mature", "crab_measured", "sample_size", of=of)[:2] == [2, 1]
    assert len(series(inputs, "mature", "size_mm", of=of)) == 32
    assert set_aside(inputs, "crab") == {"no_composition": 1}


def test_snow_crab_s_years_and_negative_discards(build):
    codes = {"QO91": "2/2/1991", "QO05o": "9/9/9999", "QO05r": "9/9/9999"}
    inputs = build(
        stock="snow",
        tickets={code: [area(725630, 1000, 10)] for code in codes},
        pots=pots(
            *(
                f"{code},1,{day},725630,Y,0,0,{n}"
                for (code, day), n in zip(codes.items(), (125, 50, 200), strict=True)
            )
        ),
        crab=crab("QO91,1,2/2/1991,1,100,1,2,-9"),
        dockside="fishery,adfg,sample_date,size,shell,numcrab\nEO91,1,,101,2,3\nCO05,1,,200,4,1\nQO06,1,,99,9,1\n",
        catch={
            rule: {"type": "discarded", "measure": "numbers", "negative_discards": rule}
            for rule in ("leave_out", "median_share")
        },
        retained_sizes={"split_by": "shell", "sample_size": "crab_measured"},
    )
    assert series(inputs, "leave_out") == pytest.approx([1990, 0.25, 2005, 1])
    assert series(inputs, "median_share") == pytest.approx([1990, 0.25, 2004, (0.2 + 0.5) / 2, 2005, 1])
    sizes = inputs.tables["size_compositions"].filter(proportion=1).select("year", "shell", "size_mm")
    assert sizes.rows() == [(1990, "new", 100), (2004, "old", 130), (2006, "new", 95)]


def test_cost_recovery_alone_does_not_pass_for_a_report_s_missing_effort(build):
    inputs = build(
        tickets={"XR15": [area(625630, 50, 5)]},
        season_reports=REPORT.replace("Total,1000,6000,100", "Total,1000,6000,"),
        retained_catch={"effort": "lifts"},
    )
    assert series(inputs, "retained", "effort") == [None]


def test_slips_in_the_sums_are_doubted(build):
    swapped = [[*row[:3], row[4], row[3], *row[5:]] for row in [area(625630, 100, 10)]]
    inputs = build(
        tickets={
            "TR96": [area(625630, 1000, 100), area(62563, 500, 50), ["Total", 4, 9, 1500, 9000]],
            "TR97": swapped,
            "TR98": [area(625630, 1000, 100), area(625600, 1000, 100)],
            "TR99 revised": [area(625630, 1000, 100)],
            "TR15": [area(625630, 2000, 100)],
            "TR00": [["Confidential", *area(625630, 1000, 100)[1:]]],
            "TR01": [area(625630, 1000, 100), [*area(625600, 900, 90)[:7], None, None, 6, 9]],
            "QO15": swapped,
        },
        season_reports=REPORT,
        effort="fishery,crab_year,effort\nTR98,1998,0.2\n",
        retained_catch={},
    )
    assert {(doubt.kind, doubt.where) for doubt in inputs.doubts} == {
        ("workbook-sheet", "tickets.xlsx [TR96]"),
        ("workbook-sheet", "tickets.xlsx [TR97]"),
        ("workbook-sheet", "tickets.xlsx [TR99 revised]"),
        ("workbook-sheet", "tickets.xlsx [TR00]"),
        ("crab-per-pot", "tickets.xlsx [TR01], line 2"),
        ("weight-per-crab", "tickets.xlsx [TR97], line 1"),
        ("crab-per-pot", "effort.csv, line 2"),
        ("landings-differ", "season_reports.csv, line 6"),
    }


def test_a_sheet_saved_as_text_is_named_by_its_file(build, tmp_path):
    rows = [["Invented"], HEADINGS, *(area(600000 + n, 1000, 100) for n in range(150))]
    text = "".join(";".join(map(str, row)).replace(".0", ",0") + "\n" for row in rows)
    (tmp_path / "tickets TR19.csv").write_text(text, encoding="utf-16")
    inputs = build(tickets="tickets TR19.csv", retained_catch={})
    assert series(inputs, "retained") == pytest.approx([2019, 900_000 * T_PER_LB])


ONE = [area(625630, 100, 10)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"tickets": {"TR19": [ONE[0][:8]]}}, "has 8 columns"),
        (
            {"tickets": {"TR19": [[*ONE[0][:4], "CF", *ONE[0][5:]]]}},
            r"\[TR19\]: in 1 row, the value is not a number",
        ),
        ({"tickets": {"TR19": [[*ONE[0][:4], None, *ONE[0][5:]]]}}, "crab but no pounds"),
        ({"season_reports": REPORT.replace("Total,1000,6000", "Total,1000,")}, "no pounds beside them"),
        ({"tickets": {"ZZ19": ONE}}, "the code is not known"),
        ({"tickets": {"TR19": ONE, "TR 19": ONE}}, "all of the fishery TR19"),
        ({"tickets": {"QO05": ONE}, "stock": "BSSC"}, "QO05O for 2004 or QO05R for 2005"),
        (
            {"tickets": {"EI91": ONE}, "stock": "EBT", "effort": "fishery,effort\nEI91,5\n"},
            "covers both sides",
        ),
        ({"tickets": {"QO19": ONE}}, "no landings of BBRKC"),
        ({"season_reports": REPORT + "2016/17,1,6,1,0,0,6,0\n"}, "the season has no total"),
        ({"tickets": {"TR19": ONE}, "dockside": "a\nb\n", "retained_sizes": {}}, "needs each ticket line"),
    ],
)
def test_sums_that_cannot_be_trusted_are_refused(build, settings, words):
    with pytest.raises(InputError, match=words):
        build(retained_catch={}, **settings)


POT = "TR15,1,10/16/2015"


def kinds(inputs):
    return [doubt.kind for doubt in inputs.doubts]


def test_discards_may_be_less_the_incidental_landings_too(build):
    discards = {"type": "discarded", "measure": "numbers"}
    inputs = build(
        season_reports=REPORT,
        pots=pots(f"{POT},625630,Y,0,0,20"),
        crab=crab(f"{POT},1,150,1,2,-9"),
        catch={"same": discards, "all": discards | {"landed": "all"}},
    )
    assert series(inputs, "same") + series(inputs, "all") == pytest.approx([2015, 1, 2015, 0.99])


def test_one_side_of_the_tanner_fishery_does_not_pass_for_both(build):
    west = "Seasons,WBT Directed Crab,WBT Directed Pounds,WBT Directed Effort\n2015/16 Total,1000,2000,100\n"
    assert kinds(build(stock="tanner", season_reports=west, retained_catch={})) == ["part-of-stock"]
    assert kinds(build(stock="WBT", season_reports=west, retained_catch={})) == []
    inputs = build(
        stock="tanner",
        effort="fishery,effort\nQT15,100\n",
        pots=pots("QT15,1,11/2/2015,675530,Y,0,0,9", "TT15,2,11/3/2015,635530,Y,0,0,9"),
        crab=crab("QT15,1,11/2/2015,1,150,1,2,-9"),
        total_catch={},
    )
    assert kinds(inputs) == ["part-of-stock"]


def test_another_species_tickets_are_not_the_landings_of_a_stock_with_no_fishery(build):
    snow = {"stock": "PIBKC", "areas": "QO", "tickets": {"QO15": [area(705700, 9000, 100)]}}
    with pytest.raises(ValueError, match="fished for another species"):
        build(**snow, retained_catch={})
    inputs = build(
        **snow,
        pots=pots("QO15,1,1/20/2016,705700,Y,0,0,2"),
        crab=crab("QO15,1,1/20/2016,1,150,2,2,-9"),
        total_catch={"type": "discarded", "measure": "numbers"},
    )
    assert series(inputs, "total") == pytest.approx([2015, 0.2])


@pytest.mark.parametrize(("stat_area", "expected"), [(695700, ["several-stocks"]), (725830, [])])
def test_pribilof_landings_under_st_matthew_s_code_are_doubted(build, stat_area, expected):
    tickets = {"QP97": [area(735930, 900, 90), area(stat_area, 100, 10)]}
    assert kinds(build(tickets, stock="SMBKC", retained_catch={})) == expected


@pytest.mark.parametrize("copies", [1, 2])
def test_effort_measured_crab_and_deliveries_given_twice_are_doubted(build, copies):
    sizes = [*range(140, 160)] * copies
    inputs = build(
        effort="fishery,crab_year,effort\n" + "".join(["TR15,2015,100\n", "TR16,2015,100\n"][:copies]),
        pots=pots(f"{POT},625630,Y,0,0,20"),
        crab=crab(*(f"{POT},1,{size},1,2,-9" for size in sizes)),
        dockside="fishery,adfg,sample_date,size,legal,shell,numcrab\n"
        + "".join(f"TR15,90001,10/20/2015,{size},1,2,3\n" for size in sizes),
        total_catch={},
    )
    assert kinds(inputs) == ["repeated-records"] * 3 * (copies - 1)


TWO_AREAS = [area(625630, 900, 90), area(635630, 100, 10)]


@pytest.mark.parametrize(
    ("settings", "size", "expected"),
    [
        ({"tickets": {"TR15": TWO_AREAS, "XR15": [area(625630, 50, 5)]}}, 150, []),
        ({"tickets": {"XR15": [area(625630, 50, 5)]}}, 150, ["landings-differ"]),
        ({"tickets": {"TR14": TWO_AREAS, "TR15": TWO_AREAS}}, 150, ["repeated-records"]),
        ({"tickets": {"TR15": TWO_AREAS}}, 15, ["crab-size"]),
        ({"effort": "fishery,effort\nTR15,16.633\n"}, 150, ["crab-per-pot"]),
        ({"effort": "fishery,effort\nTR15,1\n"}, 150, ["landings-differ"]),
    ],
)
def test_a_lost_or_copied_sheet_and_wrong_units_are_doubted(build, settings, size, expected):
    inputs = build(
        pots=pots(f"{POT},625630,Y,0,0,10", "TR15,2,10/16/2015,625630,Y,0,0,10"),
        crab=crab(f"{POT},1,{size},1,2,-9"),
        total_catch={},
        **settings,
    )
    assert kinds(inputs) == expected
