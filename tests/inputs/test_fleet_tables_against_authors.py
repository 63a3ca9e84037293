"""ADF&G's real fleet tables, against the data files that the assessments' authors made from them."""

import shutil

import polars as pl
import pytest

from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source
from crabdata.pipeline.assess import run
from crabdata.stock.subject import load_subject

BRISTOL_BAY = """
[inputs.fishery]
kind = "fleet_tables"
stock = "BBRKC"
dockside = "item5.csv"
crab = ["item4a.csv", "item4b.csv", "item4c.csv"]
sizes.retained_male = { type = "retained" }
sizes.total_male = { type = "total" }
sizes.total_female = { type = "total", sex = "female" }
sample_sizes.retained_male = { per_crab = 0.05, at_most = 150 }
sample_sizes.total_male = { per_crab = 0.05, at_most = 150 }
sample_sizes.total_female = { per_crab = 0.05, at_most = 50 }
replaces.size_compositions.Pot_Fishery_retained_male = "retained_male"
replaces.size_compositions.Pot_Fishery_total_male = "total_male"
replaces.size_compositions.Pot_Fishery_total_female = "total_female"
"""
PRINTED = 5e-5 + 1e-12


def worst_by_year(ours, expected):
    both = expected.join(ours, on=["series", "year", "size_mm"], how="left", suffix="_ours")
    assert not both["proportion_ours"].has_nulls()
    gaps = both.group_by("series", "year").agg((pl.col("proportion") - pl.col("proportion_ours")).abs().max())
    return {(series, year): gap for series, year, gap in gaps.rows()}


@pytest.fixture(scope="module")
def bristol_bay(shared, crabdata, tmp_path_factory):
    stock = tmp_path_factory.mktemp("bristol_bay") / "stock"
    assert crabdata("import-gmacs", shared / "gmacs" / "bbrkc-2.20.32", "--out", stock).exit_code == 0
    for path in (shared / "survey" / "bbrkc-fishery").glob("item*.csv"):
        shutil.copy(path, stock / f"{path.name.partition('_')[0]}.csv")
    with (stock / "stock.toml").open("a", encoding="utf-8") as file:
        file.write(BRISTOL_BAY)
    return stock


def test_bristol_bay_sizes(bristol_bay, shared):
    subject = load_subject(bristol_bay)
    ours = subject.tables["size_compositions"].with_columns(pl.col("series").str.strip_prefix("Pot_Fishery_"))
    expected = pl.read_csv(shared / "survey" / "bbrkc-fishery" / "expected_sizes.csv").cast(
        {"size_mm": pl.Float64}
    )
    differences = subject.inputs.differences["size_compositions"]
    assert len(differences.filter(status="replaced")) == 3 * 29
    gaps = worst_by_year(ours, expected)
    off = {key for key, gap in gaps.items() if gap > PRINTED}
    males = {year for series, year in off if series == "total_male"}
    assert off - {("total_male", year) for year in males} == {("total_female", 2013)}
    assert len(males) == 7
    assert males <= set(range(2008, 2016))
    assert round(max(gaps.values()), 3) <= 1e-3
    sizes = expected.join(ours, on=["series", "year", "size_mm"])
    assert sizes["sample_size_right"].to_list() == pytest.approx(sizes["sample_size"].to_list(), abs=0.051)
    assert [doubt.kind for doubt in subject.inputs.doubts] == ["units"]  # The data file's labels are wrong.


def test_bristol_bay_ofl_with_those_sizes(bristol_bay):
    limits = run(bristol_bay).limits
    assert limits.converged
    assert limits.directed_points.ofl == pytest.approx(5851.79, rel=0.01)


@pytest.fixture(scope="module")
def snow(shared):
    folder = shared / "survey" / "snow-fishery"
    sizes = {"type": "total", "below_mm": 135}
    source = {
        "kind": "fleet_tables",
        "stock": "BSSC",
        "retained": "retained_catch.csv",
        "total": "total_catch.csv",
        "crab": "directed_total_composition.csv",
        "catch": {
            "retained": {"type": "retained", "cv": 0.04},
            "male_discards": {
                "type": "discarded",
                "landed": "all",
                "negative_discards": "median_share",
                "cv": 0.07,
            },
            "female_discards": {"type": "discarded", "sex": "female", "cv": 0.07},
        },
        "sizes": {
            "discard_female": sizes | {"sex": "female"},
            "total_male": sizes | {"sex": "both", "classes_hold": "upper_bound"},
        },
    }
    return folder, build_sources({"fishery": parse_source(source)}, folder)


def test_snow_crab_catch(snow):
    folder, inputs = snow
    expected = pl.read_csv(folder / "expected_catch.csv", schema_overrides={"catch_1000t": pl.String})
    both = expected.join(inputs.tables["catch"], on=["series", "year"])
    assert len(both) == 99
    for series, printed, tonnes in both.select("series", "catch_1000t", "value").rows():
        if series == "male_discards":
            assert round(tonnes / 1000, len(printed.partition(".")[2])) == float(printed)
        else:
            assert tonnes / 1000 == pytest.approx(float(printed), rel=1e-4 if series == "retained" else 2e-3)
    assert any("in 1998, 2003" in note and "0.22118" in note for note in inputs.notes)


def test_snow_crab_sizes(snow):
    folder, inputs = snow
    # The author's shares are of all the crab measured, whether or not they are in a class.
    crab = pl.read_csv(folder / "directed_total_composition.csv").group_by(year="crab_year")
    measured = crab.agg(total_male=pl.sum("total"), discard_female=pl.col("total").filter(sex=2).sum())
    ours = inputs.tables["size_compositions"].join(
        measured.unpivot(index="year", variable_name="series", value_name="all"), on=["series", "year"]
    )
    ours = ours.with_columns(pl.col("proportion") * pl.col("crab_measured") / pl.col("all"))
    gaps = worst_by_year(ours, pl.read_csv(folder / "expected_sizes.csv").cast({"size_mm": pl.Float64}))
    assert {key for key, gap in gaps.items() if gap > 1e-4} == {
        ("discard_female", 2013),
        ("discard_female", 2015),
    }
    assert round(max(gaps.values()), 3) <= 1e-3
