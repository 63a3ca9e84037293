"""From extracts to the OFL, a run recovers the population that the extracts were drawn from."""

import json

import numpy as np
import polars as pl
import pytest

from crabdata import build_inputs
from crabdata.assessment.fit import evaluate_model
from crabdata.bundled import bundled
from crabdata.examples import bbrkc, bbrkc_truth, eag, wag
from crabdata.management.advice import Advice
from crabdata.model.unknowns import starting_at
from crabdata.outputs.saved_inputs import builder
from crabdata.outputs.steps import Steps
from crabdata.stock.subject import load_subject

BRISTOL_BAY = bundled("raw") / "bbrkc"
EXAMPLES = ["wag", "bbrkc"]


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
    # Not F_OFL, whose SE is F35%'s alone once the estimate is on the flat part of the control rule.
    for name in ("bmsy", "fmsy", "ofl"):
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


@pytest.mark.long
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


def test_bristol_bay_s_catches_are_the_printed_ones(example_run):
    run = example_run("bbrkc")
    found = (
        read(run.out / "catch.csv").pivot("series", index="year", values="value").fill_null(0).sort("year")
    )
    printed = read(BRISTOL_BAY / "published/catch.csv")
    landed = printed["retained_t"] + printed["cost_recovery_t"]
    assert found["retained"].to_list() == pytest.approx(landed.to_list(), rel=1e-3)
    assert (0.8 * found["trawl_bycatch"]).to_list() == pytest.approx(
        printed["dead_trawl_t"].to_list(), rel=1e-3
    )
    # The observers' estimates have sampling error, and some years borrow their mean weight.
    dead = {
        "dead_pot_females_t": 0.2 * found["pot_females"],
        "dead_tanner_t": 0.25 * (found["tanner_males"] + found["tanner_females"]),
    }
    for name, tonnes in dead.items():
        assert tonnes.to_list() == pytest.approx(printed[name].to_list(), rel=0.25)
    discards = 0.2 * (found["pot_males"] - found["retained"])
    assert discards.sum() == pytest.approx(printed["dead_pot_males_t"].sum(), rel=0.15)
    for (series,), catch in errors(run, "catch", "series").group_by("series"):
        assert rms(catch["error"] / catch["cv"]) < 1, series


def test_bristol_bay_s_samples_have_the_printed_sizes(example_run):
    found = read(example_run("bbrkc").out / "size_compositions.csv").unique(["series", "year"])
    printed = read(BRISTOL_BAY / "published/crab_measured.csv").with_columns(
        trawl_bycatch=pl.col("trawl_males") + pl.col("trawl_females")
    )
    both = found.join(printed.unpivot(index="year", variable_name="series"), on=["series", "year"])
    assert len(both) == 23 + 23 + 22 + 6 + 6 + 24
    share = (
        both["crab_measured"] / both["value"]
    )  # Some are set aside, such as those of a pot whose twine failed.
    assert share.max() <= 1
    assert share.quantile(0.1) > 0.95


def test_both_surveys_recover_their_truth_and_the_retows_their_females(example_run):
    indices = errors(example_run("bbrkc"), "indices", "index")
    z = indices["error"] / indices["cv"]
    assert len(z) == 2 * 26 + 2 * 6
    assert z.abs().max() < 3.5
    assert rms(z) == pytest.approx(1, abs=0.3)
    # The standard tows alone would be a third too low.
    retowed = indices.filter(pl.col("year").is_in(list(bbrkc_truth.RETOWS)), series="nmfs_females")
    assert abs(retowed["error"].mean()) < 0.12


def test_at_the_true_parameters_the_assessment_gives_the_true_biomass_and_ofl(example_run):
    """The two models share no code, and here no sampling error lies between them."""
    run = example_run("bbrkc")
    subject = load_subject(run.folder, None, builder(Steps(run.out, force=False)))
    population = bbrkc_truth.true_population(bbrkc_truth.printed_in(BRISTOL_BAY / "published"))
    curves = {
        "pot_fishery.selectivity": (118.5, 9),
        "pot_fishery.female_selectivity": (88, 5),
        "pot_fishery.retention": (136, 1.5),
        "tanner_fishery.selectivity": (115, 9),
        "tanner_fishery.female_selectivity": (95, 5),
        "groundfish_trawl.selectivity": (130, 16),
        "groundfish_fixed.selectivity": (115, 10),
    }
    values = {
        f"fleets.{curve}.{name}": np.log(value)
        for curve, pair in curves.items()
        for name, value in zip(("size_50_mm", "width_mm"), pair, strict=True)
    }
    values |= {"males.moult.size_50_mm": 140, "males.moult.cv": 12 / 140, "recruitment.size_scale_mm": 0.8}
    values |= {"recruitment.log_mean": 9, "initial.log_scale": np.log(2 * population.initial_recruits / 1000)}
    values |= {
        f"recruitment.deviation.{year}": np.log(n / 1000) - 9 for year, n in population.recruits.items()
    }
    for fleet, gear in zip(subject.model.fleets, population.gears, strict=False):
        ratio = population.gears[gear].female_ratio
        values |= {f"fleets.{fleet}.log_f": 0, f"fleets.{fleet}.female_log_f": np.log(ratio)}
        for year in population.catch_t(gear, [0]):
            males, females = population.history[year].f[gear]
            values[f"fleets.{fleet}.log_f.{year}.season_3"] = np.log(males)
            if "groundfish" not in fleet:
                values[f"fleets.{fleet}.female_log_f.{year}.season_3"] = np.log(females / males / ratio)
    fit = evaluate_model(starting_at(subject.model, values), subject.observations)
    assert fit.by_year["mmb"].to_list() == pytest.approx(
        [year.mmb_t for year in population.history.values()], rel=1e-4
    )
    found, true = Advice(fit).reference_points.values, population.reference_points()
    assert {name: found[name] for name in true} == pytest.approx(true, rel=1e-3)


def test_bristol_bay_s_extracts_are_seeded_and_each_says_that_it_is_simulated(example_run):
    run = example_run("bbrkc")
    again = bbrkc.simulate(BRISTOL_BAY)
    for name, content in again.items():
        assert (run.folder / name).read_bytes() == (content if name.endswith("xlsx") else content.encode())
    labelled = " ".join(
        note for note in json.loads((run.out / "manifest.json").read_bytes())["notes"] if "SIMULATED" in note
    )
    assert [name for name in again if name not in labelled] == ["truth.csv"]
