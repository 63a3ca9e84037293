"""Invented snow crab. At 105 mm the cutline is at a chela of 22.6 mm. Each crab stands for 100 x its factor."""

import pytest

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source

HAULS = "HAULJOIN,YEAR,AREA_SWEPT,STRATUM,TOTAL_AREA\n1,2001,0.01,A,1\n2,2002,0.01,A,1\n3,2003,0.01,A,1\n"
CRAB = """\
HAULJOIN,SPECIES,SEX,SIZE,SHELL_CONDITION,CHELA_HEIGHT,SAMPLING_FACTOR
1,SNOW,1,105,2,23,1
1,SNOW,1,105,2,22,3
1,SNOW,1,101,1,,4
1,SNOW,1,65,3,9,2
2,SNOW,1,105,2,23,3
2,SNOW,1,105,2,22,1
3,SNOW,1,109,2,,6
3,SNOW,1,75,2,,2
"""
GROUPS = {
    "mature": {"sex": "male", "maturity": "mature"},
    "immature": {"sex": "male", "maturity": "immature"},
    "males": {"sex": "male", "size_classes_mm": [60, 100], "split_by": "maturity"},
}


def build(folder, crab=CRAB, **maturity):
    (folder / "h.csv").write_text(HAULS, encoding="utf-8")
    (folder / "c.csv").write_text(crab, encoding="utf-8")
    source = {"kind": "trawl_specimens", "hauls": "h.csv", "specimens": "c.csv", "quantity": "abundance"}
    return build_sources({"s": parse_source(source | {"groups": GROUPS, "male_maturity": maturity})}, folder)


def index(inputs, name):
    return inputs.tables["indices"].filter(index=name)["value"].to_list()


def test_old_shells_are_mature_and_new_shells_in_their_year_s_share(tmp_path):
    inputs = build(tmp_path)
    assert index(inputs, "mature") == pytest.approx([800 / 4 + 200, 400 * 3 / 4, 800 / 2])
    assert index(inputs, "immature") == pytest.approx([600, 100, 400])
    rows = inputs.tables["size_compositions"].filter(year=2001)
    assert {
        (maturity, size): p for maturity, size, p in rows.select("maturity", "size_mm", "proportion").rows()
    } == (
        pytest.approx(
            {("immature", 60): 0, ("immature", 100): 0.6, ("mature", 60): 0.2, ("mature", 100): 0.2}
        )
    )
    assert set(rows["crab_measured"]) == {4}
    assert "not known in 2003" in " ".join(inputs.notes)


def test_the_cutline_and_its_limits_can_be_set(tmp_path):
    assert index(build(tmp_path, cutline={"a": -2.5, "b": 1.177166}), "immature") == [0, 0, 0]
    assert index(build(tmp_path, immature_below_mm=80), "mature")[2] == pytest.approx(600 / 2)
    with pytest.raises(InputError, match="needs cutline"):
        build(tmp_path, CRAB.replace("SNOW", "HYBRID"))


def test_the_shares_may_come_from_a_table(tmp_path):
    table = "DISTRICT,YEAR,SIZE_BIN,PROP_MATURE\nALL,2001,105,0.5\nE166,2001,105,0.1\n"
    (tmp_path / "o.csv").write_text(table, encoding="utf-8")
    assert index(build(tmp_path, ogives="o.csv"), "mature") == pytest.approx([600, 200, 400])
    assert index(build(tmp_path, ogives="o.csv", district="e166"), "mature") == pytest.approx([280, 40, 80])
    with pytest.raises(InputError, match="not the middle of a bin of 5 mm"):
        build(tmp_path, ogives="o.csv", bin_mm=5)


def test_chelae_that_are_absent_or_in_another_unit(tmp_path):
    with pytest.raises(InputError, match="has a CHELA_HEIGHT"):
        build(tmp_path, CRAB.replace("CHELA_HEIGHT", "OTHER"))
    in_cm = CRAB.replace("23,3", "2.3,3").replace("22,1", "2.2,1")
    assert [doubt.where for doubt in build(tmp_path, in_cm).doubts] == ["c.csv: chelae of 2002"]
