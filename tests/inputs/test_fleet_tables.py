"""Invented fleet tables, with answers worked by hand."""

import polars as pl
import pytest
from pydantic import ValidationError

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source

FILES = {
    "retained": """crab_year,fishery,dir_retained_n,dir_retained_wt,tot_retained_n,tot_retained_wt
2013,TR13,NA,NA,20000,60
2014,TR14,30000,90,32000,96
2014,XR14,1000,4,1000,4
2015,TR15,40000,120,40000,120
2016,TR16,10000,30,10000,30
""",
    "total": """crab_year,fishery,group,ft_effort,total_catch_n,total_catch_wt
2013,TR13,legal_male,900,20000,60
2013,TR13,sublegal_male,900,10000,20
2013,TR13,female,900,5000,5
2014,TR14,legal_male,1000,40000,120
2014,TR14,sublegal_male,1000,40000,80
2014,TR14,female,1000,20000,20
2015,TR15,legal_male,1100,30000,90
2015,TR15,sublegal_male,1100,10000,20
2015,TR15,female,1100,0,0
2014,TT14,male,2000,3000,6
2014,QO14,male,5000,1000,2
""",
    "effort": "fishery,crab_year,effort\nTT89,1989,3000\nTT05,2005,500\n",
    "dockside": """fishery,opening_year,size,soft,new,old,very_old,unknown,total
TR14,2014,140,1,2,0,0,1,4
TR14,2014,171,0,0,3,2,1,6
""",
    "crab": """crab_year,fishery,size,sex,shell,total
2014,TR14,60,1,new,2
2014,TR14,70,1,new,5
2014,TR14,144,1,old,1
2014,TR14,150,2.0,2,4
2014,TR14,100,0,new,1
2014,TT14,100,1,new,3
""",
}


@pytest.fixture
def build(tmp_path):
    def built(edit=("", "", ""), files=tuple(FILES), **settings):
        for name, text in FILES.items():
            assert name != edit[0] or edit[1] in text
            (tmp_path / f"{name}.csv").write_text(
                text.replace(*edit[1:]) if name == edit[0] else text, "utf-8"
            )
        given = {"kind": "fleet_tables", "stock": "BBRKC"} | {name: f"{name}.csv" for name in files}
        return build_sources({"fleet": parse_source(given | settings)}, tmp_path)

    return built


def catch(**settings):
    return {"catch": {"a": {"cv": 0.1} | settings}}


CATCHES = [
    ({"type": "retained"}, {2013: 60, 2014: 100, 2015: 120, 2016: 30}),
    (
        {"type": "retained", "landed": "directed", "measure": "numbers", "skip_years": [2015, 2016]},
        {2013: 20000, 2014: 31000},
    ),
    ({"type": "total"}, {2013: 80, 2014: 200, 2015: 110}),
    ({"type": "total", "sex": "both"}, {2013: 85, 2014: 220, 2015: 110}),
    ({"type": "discarded", "sex": "female"}, {2013: 5, 2014: 20}),
    ({"type": "discarded"}, {2013: 20, 2014: 106}),
    ({"type": "discarded", "landed": "all"}, {2013: 20, 2014: 100}),
    (
        {"type": "discarded", "landed": "all", "negative_discards": "median_share"},
        {2013: 20, 2014: 100, 2015: 120 * (0.25 + 0.5) / 2},
    ),
    ({"type": "discarded", "fisheries": "others"}, {2014: 2}),
    ({"type": "discarded", "fisheries": "others", "landed": "directed"}, {2014: 8}),
    ({"type": "total", "shell": "old"}, {2014: 200 / 8}),
    ({"type": "retained", "shell": "new"}, {2014: 100 * 3 / 8}),
]


def test_catch(build):
    rows = build(catch={str(n): {"cv": 0.1} | settings for n, (settings, _) in enumerate(CATCHES)}).tables[
        "catch"
    ]
    for n, (settings, expected) in enumerate(CATCHES):
        assert dict(rows.filter(series=str(n)).select("year", "value").rows()) == pytest.approx(expected), (
            settings
        )


def test_another_fishery_has_its_own_mortality_and_effort(build):
    tanner = catch(type="total", fisheries="TT", effort="thousand lifts", effort_alone_until=1990)
    tanner["files"] = ("total", "effort")
    inputs = build(**tanner)
    rows = inputs.tables["catch"].select("year", "value", "effort", "handling_mortality").rows()
    assert rows == [(1989, 0, 3, 0.25), (2014, 6, 2, 0.25)]
    assert inputs.doubts == []
    own = build(**tanner, codes={"handling_mortality_in": {"TT": 0.4}})
    assert set(own.tables["catch"]["handling_mortality"]) == {0.4}
    assert ("codes.handling_mortality_in", "{TT = 0.4}", "stock.toml") in own.evidence["fleet/codes"].rows()
    mixed = build(files=["total"], **catch(type="total", fisheries="others")).tables["catch"]
    assert mixed["handling_mortality"].item() == pytest.approx((6 * 0.25 + 2 * 0.2) / 8)


def test_a_directed_fishery_that_was_not_observed_leaves_no_total(build):
    edit = ("retained", "2016,TR16", "2014,QT14")
    assert build(edit, ["total", "retained"], stock="EBT", **catch(type="total")).tables["catch"][
        "value"
    ].to_list() == [6]
    with pytest.raises(InputError, match="has no year"):
        build(edit, ["total", "retained"], stock="BSTC", **catch(type="total"))


def test_the_older_totals_are_in_pounds_and_counts_of_vessels_travel(build):
    older = """fishery,opening_year,sex_text,total_catch_num,total_catch_lbs,Vessels
QO91,1991,male,1000,1000,<3
QO06,2006,male,1000,2000,12
"""
    rows = build(("total", FILES["total"], older), ["total"], stock="snow", **catch(type="total")).tables[
        "catch"
    ]
    assert rows.select("year", "n_vessels").rows() == [(1990, 0), (2006, 12)]
    assert rows["value"].to_list() == pytest.approx([0.453592, 0.907184])


SIZES = [
    ({"type": "retained"}, {("male", None, 140): 4, ("male", None, 160): 6}, 10),
    ({"type": "retained", "split_by": ["shell"]}, {("male", "new", 140): 3, ("male", "old", 160): 5}, 8),
    ({"type": "total", "sex": "female"}, {("female", None, 140): 1}, 4),
    (
        {"type": "total", "shell": "new", "undersized": "pool"},
        {("male", "new", 65): 2, ("male", "new", 70): 5},
        7,
    ),
    (
        {"type": "total", "classes_hold": "upper_bound", "below_mm": 140, "classes_mm": [65, 70]},
        {("male", None, 65): 1},
        5,
    ),
    (
        {
            "type": "total",
            "split_by": ["sex"],
            "weighting": "raised",
            "fisheries": ["TR", "TT"],
            "classes_mm": [65, 100],
        },
        {("male", None, 65): 50000, ("male", None, 100): 10000 + 3000, ("female", None, 100): 20000},
        13,
    ),
]


def test_sizes(build):
    built = build(sizes={str(n): settings for n, (settings, _, _) in enumerate(SIZES)}).tables[
        "size_compositions"
    ]
    for n, (settings, expected, measured) in enumerate(SIZES):
        rows = built.filter(pl.col("proportion") > 0, series=str(n))
        shares = {row[:3]: row[3] for row in rows.select("sex", "shell", "size_mm", "proportion").rows()}
        total = sum(expected.values())
        assert shares == pytest.approx({cell: crab / total for cell, crab in expected.items()}), settings
        assert set(rows["sample_size"]) == {measured}, settings


def test_every_tally_is_used_or_set_aside_once(build):
    ledger = build(files=["crab"], sizes={"a": {"type": "total", "split_by": ["shell"]}}).ledger
    aside = [(e.rule, *row) for e in ledger.entries for row in e.set_aside.rows() if row[0] == "crab.csv"]
    assert [(rule, line) for rule, _, line in aside] == [
        ("other_area", 7),
        ("other_crab", 5),
        ("other_crab", 6),
        ("outside_classes", 2),
    ]


@pytest.mark.parametrize(
    ("edit", "settings", "message"),
    [
        (("", "", ""), {"weight_unit": "lb"}, "in another unit"),
        (("total", "2014,TT14,male", "2014,TR14,male"), {}, "would count twice"),
        (("total", "TT14", "ZZ14"), {}, "the code is not known"),
        (("dockside", ",1,4", ",1,2"), {}, "more than the total"),
        (("", "", ""), {"crab": "dockside.csv", "dockside": None}, "no column sex"),
        (("", "", ""), {"stock": "SMBKC"}, "has no year"),
    ],
)
def test_refused_tables(build, edit, settings, message):
    with pytest.raises(InputError, match=message):
        build(edit, {"total", edit[0] or "total"}, **catch(type="total"), **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (catch(type="discarded") | {"retained": None}, "needs the file `retained`"),
        (catch(type="total", cv=None), "needs a cv"),
        (catch(type="total", fisheries="Tanner"), "is not a prefix"),
        (catch(type="total") | {"stock": "BB"}, "is not one of"),
    ],
)
def test_refused_settings(build, settings, message):
    with pytest.raises(ValidationError, match=message):
        build(**settings)


@pytest.mark.parametrize(
    ("edit", "settings", "kind"),
    [
        (("total", "2013,TR13,sublegal_male,900,10000,20\n", ""), {}, "unmatched-records"),
        (("retained", "40000,120\n", "40000,265\n"), {}, "weight-per-crab"),
        (("crab", "2014,TR14,150", "2016,TR14,150"), {}, "odd-year"),
        (("crab", "2014,TR14,60,1,new,2", "2014,TR14,70,1,new,5"), {}, "repeated-records"),
        (("", "", ""), {"stock": "BSSC"}, "several-stocks"),
    ],
)
def test_doubts(build, edit, settings, kind):
    assert [
        doubt.kind
        for doubt in build(edit, {"total", edit[0] or "total"}, **catch(type="total"), **settings).doubts
    ] == [kind]


def test_incidental_landings_come_off_the_other_fishery_s_discards(build):
    tanner = catch(type="discarded", fisheries="TT", measure="numbers")
    assert build(**tanner).tables["catch"]["value"].to_list() == [3000 - 2000]
    with pytest.raises(ValidationError, match="needs the file `retained`"):
        build(files=["total"], **tanner)


def test_the_older_retained_table_has_no_fishery_and_totals_may_be_by_sex_code(build):
    older = "opening_year,retained_number,retained_lbs,retained_t\n1990,1000,6000,2.721552\n"
    rows = build(("retained", FILES["retained"], older), **catch(type="retained")).tables["catch"]
    assert rows.select("year", "value").row(0) == pytest.approx((1990, 2.721552))
    with pytest.raises(InputError, match="no fishery"):
        build(("retained", FILES["retained"], older), stock="tanner", **catch(type="retained"))
    by_sex = "crab_year,fishery,sex,total_catch_n,total_catch_wt\n2014,TR14,1,1000,3\n2014,TR14,2,900,1\n"
    rows = build(("total", FILES["total"], by_sex), **catch(type="total", sex="female")).tables["catch"]
    assert rows["value"].to_list() == [1]


def test_landings_of_only_one_of_two_observed_fisheries_are_doubted(build):
    edit = ("retained", "2016,TR16", "2014,QT14")
    inputs = build(edit, ["total", "retained"], stock="tanner", **catch(type="retained"))
    assert "part-of-stock" in [doubt.kind for doubt in inputs.doubts]


def test_an_old_tally_that_overlaps_a_new_one_is_doubted(build, tmp_path):
    (tmp_path / "new.csv").write_text(
        "crab_year,fishery,size,total\n2014,TR14,140,4\n2014,TR14,171,7\n", "utf-8"
    )
    inputs = build(files=[], dockside=["dockside.csv", "new.csv"], sizes={"a": {"type": "retained"}})
    assert [doubt.kind for doubt in inputs.doubts] == ["repeated-records"]
