"""What `compare` and `bridge` must know of their members: whether they are separate areas, and their doubts."""

import json
import shutil

import polars as pl
import pytest

from crabdata import bridge
from crabdata.diagnostics.comparing.areas import observed_in, shared_data
from crabdata.errors import InputError
from crabdata.management.limits import Units
from crabdata.pipeline.assess import assess
from crabdata.pipeline.compare import compare
from tests.diagnostics.test_compare_and_bridge import finished


def test_one_stock_is_not_added_to_itself_but_two_areas_of_one_name_are(example, tmp_path):
    east = example.parent / "pibkc"
    assess(east).outputs.publish(tmp_path / "done")
    west = shutil.copytree(east, tmp_path / "west")
    for same in (f"{east}@tier5", tmp_path / "done", west):
        with pytest.raises(InputError, match="are the same stock"):
            compare([east, same], add=True)
    for file in west.glob("published/*.csv"):
        pl.read_csv(file, infer_schema_length=None).with_columns(pl.col("value") / 2).write_csv(file)
    assert compare([east, west], add=True).result.total.ofl == pytest.approx(1.5 * 0.32, abs=0.005)


def test_the_same_catch_is_known_in_other_units_and_with_another_survey(fit):
    def shared(catch_factor, index_factor, numbers="crab"):
        other = {
            "catch": fit.tables["catch"].with_columns(pl.col("observed") * catch_factor),
            "indices": fit.tables["indices"].with_columns(pl.col("observed") * index_factor),
        }
        units = Units(biomass="t", numbers="crab"), Units(biomass="t", numbers=numbers)
        return [each.split()[-2] for each in shared_data(observed_in(fit.tables), observed_in(other), units)]

    assert shared(1, 1.3) == shared(0.001, 1.3, "thousand crab") == ["catch"]
    assert shared(2, 1) == ["index"]
    assert shared(0.8, 0.8) == []


def test_a_finished_folder_s_doubts_are_shown_under_their_own_ids(crabdata, tmp_path):
    doubt = {"id": "odd-value-0a1b2c", "where": "indices.csv, line 9", "message": "It is tenfold."}
    members = finished(tmp_path / "east"), finished(tmp_path / "west", doubts=[doubt])
    done = crabdata("compare", *members, "--out", tmp_path / "out", "--no-report")
    assert "DOUBT: It is tenfold. (west: indices.csv, line 9) [odd-value-0a1b2c]" in done.stdout
    assert len(json.loads((tmp_path / "out/comparison.json").read_bytes())["doubts"]) == 1


@pytest.mark.long
def test_a_member_s_doubts_are_those_of_its_own_assessment(edited, tmp_path):
    stock = edited("s", ("stock.toml", "fishing = [2013, 2017]", "natural_mortality = [1998, 1998]"))
    (own,) = assess(stock).summary["doubts"]
    (compared,) = compare([stock, finished(tmp_path / "other")]).summary["doubts"]
    assert compared == own | {"where": f"s: {own['where']}"}
    assert bridge(stock, stock).summary["doubts"][0] == own | {"where": f"old: {own['where']}"}
