"""From extracts to the OFL, a run recovers the population that the extracts were drawn from."""

import json

import numpy as np
import polars as pl
import pytest

from crabdata import build_inputs
from crabdata.bundled import bundled
from crabdata.examples import eag, wag

EXAMPLES = ["wag"]


def read(path):
    return pl.read_csv(path, infer_schema_length=None)


def summary(run):
    return json.loads((run.out / "assessment.json").read_bytes())


def truth_of(run):
    return read(run.folder / "truth.csv").filter(area=run.folder.name.upper())


def errors(run, table, name):
    """The log of each estimate over its truth."""
    found = read(run.out / f"{table}.csv").rename({name: "series"})
    both = found.join(truth_of(run).select("series", "year", true="value"), on=["series", "year"])
    assert len(both) == len(found)
    return both.with_columns(error=(pl.col("value") / pl.col("true")).log())


def rms(values):
    return np.sqrt(np.mean(np.square(values.to_numpy())))


@pytest.mark.parametrize("example", ["eag", *EXAMPLES])
def test_it_converges_with_no_doubt_or_warning(example_run, example):
    found = summary(example_run(example))
    assert (found["converged"], found["simulated"], found["doubts"], found["warnings"]) == (
        True,
        True,
        [],
        [],
    )


@pytest.mark.parametrize("example", EXAMPLES)
def test_biomass_and_the_ofl_are_recovered(example_run, example):
    run = example_run(example)
    both = truth_of(run).filter(series="mmb").join(read(run.out / "fit/by_year.csv"), on="year")
    error = (both["mmb"] / both["value"]).log()
    assert len(both) >= 25
    assert rms(error) < 0.06
    assert (error / both["log_mmb_se"]).abs().max() < 3
    found, true = summary(run), dict(truth_of(run).select("series", "value").rows())
    for name in ("bmsy", "fmsy", "fofl", "ofl"):
        assert found["reference_points"][name] == pytest.approx(
            true[name], abs=2 * found["reference_points_se"][name]
        )
        assert found["reference_points"][name] == pytest.approx(true[name], rel=0.15)


def test_western_catches_are_recovered(example_run):
    catch = errors(example_run("wag"), "catch", "series")
    assert catch.filter(pl.col("series") != "total")["error"].abs().max() < 1e-3
    assert abs(catch.filter(series="total")["error"].mean()) < 0.02
    assert rms(catch.filter(series="total")["error"]) < 0.06


@pytest.mark.parametrize("period", ["early", "late"])
def test_the_filled_index_is_nearer_the_truth_than_that_without_the_interaction(example_run, period):
    run = example_run("wag")
    indices = errors(run, "indices", "index")
    filled, plain = (indices.filter(series=f"{name}_{period}") for name in ("year_block", "observer"))
    assert rms(filled["error"]) < 0.7 * rms(plain["error"])
    assert rms(filled["error"] / filled["se"]) == pytest.approx(1, abs=0.4)
    cells = read(run.out / f"evidence/fishery/year_block_{period}/year_block_cells.csv")
    printed = read(bundled("raw") / "eag/published/cells_sampled.csv").rows_by_key(
        "year", named=True, unique=True
    )
    empty = [cell for cell in cells.rows(named=True) if printed[cell["year"]][f"block_{cell['block']}"] == 0]
    assert empty
    assert all(cell["filled"] and cell["n_rows"] == 0 for cell in empty)


def test_the_true_west_follows_the_numbers_and_reference_points_of_the_report():
    population = wag.true_population(eag.as_printed(wag.FLEET, bundled("raw") / "eag/published"))
    for year, small, legal in read(bundled("raw") / "wag/published/numbers.csv").rows()[1:]:
        millions = population.numbers(year).sum(axis=(0, 1)) / 1e6
        assert (millions[:5].sum(), millions[7:].sum()) == pytest.approx((small, legal), rel=0.05)
    printed = {"bmsy": 5014, "fmsy": 0.5434, "fofl": 0.5434, "ofl": 1411.5}  # Table D.2
    assert population.reference_points() == pytest.approx(printed, rel=0.06)


def test_both_areas_as_one_stock_add_their_catches(example_run):
    folder = example_run("wag").folder
    inputs = build_inputs(folder, "both_areas")
    true = read(folder / "truth.csv").group_by("series", "year").agg(true=pl.sum("value"))
    both = inputs.tables["catch"].join(true, on=["series", "year"])
    assert len(both) == 41 + 31 + 30
    assert (
        both.filter(series="retained").select((pl.col("value") / pl.col("true") - 1).abs().max()).item()
        < 1e-3
    )
    assert both.filter(series="total").select(
        (pl.col("value") / pl.col("true")).mean()
    ).item() == pytest.approx(1, abs=0.03)
    assert inputs.doubts == []
