"""The shelf survey's real Tanner crab, against the assessment's data file and NOAA's maturity tables."""

import math
import shutil
from pathlib import Path

import polars as pl
import pytest

import crabdata
from crabdata.inputs.surveys.male_maturity import sizes_at_maturity

STOCK = Path(__file__).parents[2] / "benchmarks" / "tanner.toml"
SERIES = pl.when(pl.col("sex") == "male").then(pl.lit("males")).otherwise(pl.col("maturity") + "_females")
# The specimens hold one more small male in 2023 than the assessment had.
TOLERANCE = pl.when((pl.col("year") == 2023) & (pl.col("sex") == "male")).then(1e-4).otherwise(1e-8)


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "survey/tanner-specimens"


@pytest.fixture(scope="module")
def stock(folder, tmp_path_factory):
    stock = tmp_path_factory.mktemp("tanner")
    for name in ("haul.csv.gz", "specimen.csv.gz"):
        shutil.copyfile(folder / name, stock / name)
    shutil.copyfile(STOCK, stock / "stock.toml")
    return stock


@pytest.fixture(scope="module")
def inputs(stock):
    return crabdata.build_inputs(stock)


def test_all_96_biomasses_and_their_cvs(folder, inputs):
    theirs = pl.read_csv(folder / "expected_biomass.csv").with_columns(index=SERIES)
    both = theirs.join(inputs.tables["indices"], on=["index", "year"], suffix="_ours")
    errors = (pl.col("value") / 1000 / pl.col("biomass_1000t") - 1, pl.col("cv_ours") / pl.col("cv") - 1)
    assert len(both.filter(error.abs() < TOLERANCE for error in errors)) == 96


def test_numbers_at_size(folder, inputs):
    theirs = (
        pl.read_csv(folder / "expected_sizes.csv").cast({"size_mm": pl.Float64}).with_columns(series=SERIES)
    )
    totals = inputs.tables["indices"].select("year", "abundance_crab", series="index")
    ours = inputs.tables["size_compositions"].join(totals, on=["series", "year"])
    both = theirs.join(ours, on=["series", "year", "size_mm"], suffix="_ours")
    error = (pl.col("proportion") - 1e6 * pl.col("abundance_millions") / pl.col("abundance_crab")).abs()
    assert len(both.filter(error < TOLERANCE)) == 96 * 32


def noaa_table(folder, name):
    return pl.read_csv(folder / name, infer_schema_length=None).rename(str.lower)


def test_size_at_maturity_from_the_chelae(folder, inputs):
    """For 2010 to 2015 NOAA had chelae that are not among the specimens."""
    theirs = noaa_table(folder, "expected_male_size_at_maturity.csv").filter(district="ALL")
    both = theirs.join(inputs.evidence["trawl/male_size_at_maturity"], on=["district", "year"])
    both = both.filter(~pl.col("year").is_between(2010, 2015))
    assert len(both) == 26
    assert (both["size_at_50_mm"] - both["b_est"]).abs().max() < 2


def test_size_at_maturity_from_noaa_s_ogives(folder):
    ours = sizes_at_maturity(noaa_table(folder, "expected_male_ogives.csv"))
    both = noaa_table(folder, "expected_male_size_at_maturity.csv").join(ours, on=["district", "year"])
    assert len(both) == 98
    assert both["size_at_50_mm"].to_list() == pytest.approx(both["b_est"].to_list(), abs=1e-3)
    assert both["slope_per_mm"].to_list() == pytest.approx(both["a_est"].to_list(), abs=1e-4)
    assert both["size_at_50_se"].to_list() == pytest.approx(both["b_se"].to_list(), rel=1e-2)


def test_tier_4_doubts_only_the_surveys_that_the_file_lacks(stock):
    assessment = crabdata.run(stock)
    points, mmb = assessment.summary["reference_points"], assessment.tables["by_year"]["mmb_at_fishery"][-1]
    assert points["ofl"] == pytest.approx(mmb * -math.expm1(-0.23 * (points["b_over_bmsy"] - 0.1) / 0.9))
    assert [doubt.where[-4:] for doubt in assessment.doubts] == ["2008", "2014", "2016"]
