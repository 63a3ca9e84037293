"""Choosing among models of CPUE, and judging one."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from crabdata.errors import InputError
from crabdata.inputs.build import paths_of
from crabdata.inputs.fishery.pot_fishery import PotFishery
from crabdata.inputs.source import Extracts
from crabdata.inputs.standardise import Standardisation, standardise

FILE = Path(__file__).with_name("in_r") / "hauls.csv"
HAULS = pl.read_csv(FILE)


def run(formula, family="nb", table=HAULS, **settings):
    return standardise(table, Standardisation(formula=formula, family=family, **settings))


def failed(found):
    return found.evidence["verdict"].filter(~pl.col("passed"))["check", "parameter"].rows()


def test_an_aic_is_of_the_catch_itself_whatever_the_response():
    candidates = {
        "logged": {"formula": "log10(cpue) ~ year", "family": "gaussian"},
        "grams": {"formula": "1000 * cpue ~ year"},
        "gamma": {"family": "gamma"},
    }
    table = run("cpue ~ year", "lognormal", candidates=candidates).evidence["candidates"]
    logs = HAULS.select(pl.col("cpue").log().mean().over("year")).to_series().to_numpy()
    sd = np.std(np.log(HAULS["cpue"].to_numpy()) - logs)
    aic = 14 - 2 * stats.lognorm(sd, scale=np.exp(logs)).logpdf(HAULS["cpue"]).sum()
    assert_allclose(table["aic"][:3], aic, rtol=1e-8)
    assert table["aic_group"].to_list() == [1] * 4
    assert table["delta_aic"][3] == 0  # The catches were drawn from a gamma.


def test_aics_that_cannot_be_compared_are_kept_apart():
    families = ("poisson", "tweedie", "delta-gamma", "gaussian", "binomial", "gamma")
    candidates = {name: {"family": name} for name in families}
    candidates |= {"mixed": {"formula": "count ~ year + (1 | vessel)"}}
    candidates |= {"additive": {"formula": "count ~ year + s(vessel, bs = 're')"}}
    found = run("count ~ year + depth", theta=2, candidates=candidates)
    groups = dict(found.evidence["candidates"]["model", "aic_group"].rows())
    assert list(groups.values()) == [1, 1, 2, 2, 3, 4, 1, 5, None]
    assert any("only within an aic_group" in note for note in found.notes)
    assert any("candidate gamma could not be fitted" in note for note in found.notes)


def test_candidates_share_their_rows_and_leave_the_index_alone():
    table = HAULS.with_columns(depth=pl.when(pl.col("month") > 1).then("depth"))
    found = run("count ~ year", table=table, candidates={"deep": {"formula": "count ~ year + depth"}})
    assert found.index.equals(run("count ~ year").index)
    assert found.evidence["candidates"]["n_rows"].to_list() == [table["depth"].count()] * 2
    alone = run("count ~ year + depth", table=table).index["value"]
    assert_allclose(found.evidence["candidate_indices"].filter(model="deep")["value"], alone)


def test_leaving_out_each_vessel_gives_the_scores_worked_by_hand():
    options = {"cross_validation": {"by": "vessel", "folds": 12}, "candidates": {"nb": {"family": "nb"}}}
    table = run("count ~ year", "poisson", **options).evidence["candidates"]
    own, rows = pl.col("count").sum(), pl.len()
    of_others = (own.over("year") - own.over("year", "vessel")) / (
        rows.over("year") - rows.over("year", "vessel")
    )
    mean, y = HAULS.select(of_others).to_series().to_numpy(), HAULS["count"].to_numpy()
    assert_allclose(table["cv_rmse"], np.sqrt(np.mean((y - mean) ** 2)), rtol=1e-6)
    assert table["cv_log_density"][0] == pytest.approx(stats.poisson.logpmf(y, mean).sum())
    assert table["cv_shortfall"].to_list() == pytest.approx([np.ptp(table["cv_log_density"].to_numpy()), 0])


def test_the_folds_follow_the_seed_and_not_the_order_of_the_rows():
    def score(table, seed):
        options = {"by": "vessel", "folds": 3, "seed": seed}
        return run("dens ~ year + gear", "delta-gamma", table, cross_validation=options).evidence[
            "candidates"
        ]["cv_log_density"][0]

    assert score(HAULS, 1) == pytest.approx(score(HAULS.reverse(), 1))
    assert score(HAULS, 1) != pytest.approx(score(HAULS, 2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cross_validation": {"by": "gear", "folds": 3}}, "goes out with their gear"),
        ({"cross_validation": {"by": "year"}}, "goes out with their year"),
        ({"cross_validation": {"by": "block"}}, "3 values, too few for 5 folds"),
        ({"cross_validation": {"by": "trip"}}, "no column 'trip'"),
        ({"candidates": {"other": {"famly": "poisson"}}}, 'other: famly: unknown key. Did you mean "family"'),
        ({"candidates": {"other": {"family": "gamma", "theta": 2}}}, "other: theta belongs"),
        ({"candidates": {"main": {"family": "poisson"}}}, "a name other than"),
        ({"peels": 5}, "would leave under two"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        run("count ~ year + gear", **settings)


def test_a_peel_is_the_index_without_the_last_years_on_the_scale_of_the_whole():
    found = run("dens ~ year + depth", "delta-lognormal", peels=2)
    peel, whole = found.evidence["peels"].filter(peel=2), found.index["value"][:4]
    alone = run("dens ~ year + depth", "delta-lognormal", HAULS.filter(pl.col("year") < 2014)).index["value"]
    assert_allclose(peel["value"], alone * np.exp(whole.log().mean()))
    assert_allclose(peel["change"], peel["value"] / whole - 1, atol=1e-12)


def test_the_verdict_names_what_is_at_fault():
    year = pl.col("year")
    assert failed(run("count ~ year + gear + poly(depth, 2)", peels=2)) == []
    even = HAULS.with_columns(count=5 + pl.col("month") % 2)
    assert ("shape is inside its limits", "log theta") in failed(run("count ~ year", table=even))
    wavy = HAULS.with_columns(cpue=pl.col("cpue") * (4 * (pl.col("lon") * 5).sin()).exp())
    found = run("cpue ~ year + s(lon, k = 8)", "lognormal", wavy)
    assert failed(found) == [("smooths have room", "s(lon, bs = 'tp', k = 8)")]
    spread = HAULS.with_columns(cpue=pl.when(year == 2013).then(pl.col("cpue") ** 2).otherwise("cpue"))
    assert ("residuals are alike by year", "year 2013") in failed(run("cpue ~ year", "lognormal", spread))
    # Only 2014 has much of gear B, which the last year alone shows to be better.
    drifting = HAULS.with_columns(
        gear=pl.when((year == 2014) & (pl.col("month") > 1) | (year == 2015) & (pl.col("month") > 6))
        .then(pl.lit("B"))
        .otherwise(pl.lit("A"))
    )
    drifting = drifting.with_columns(
        cpue=pl.col("cpue") * pl.when(year == 2015, pl.col("gear") == "B").then(9).otherwise(1)
    )
    assert ("index is stable when peeled", "year 2014") in failed(
        run("cpue ~ year + gear", "gamma", drifting, peels=1)
    )


def test_the_command_compares_models_and_draws_them(crabdata, tmp_path):
    (tmp_path / "others.toml").write_text(
        '[lighter]\nfamily = "delta-lognormal"\nformula = "dens ~ year"\n', encoding="utf-8"
    )
    options = [
        "--formula",
        "dens ~ year + s(depth, k = 4, by = gear)",
        "--family",
        "delta-gamma",
        "--peels",
        1,
    ]
    options += ["--versus", "tweedie: dens ~ year:block", "--candidates", tmp_path / "others.toml"]
    result = crabdata(
        "cpue",
        FILE,
        *options,
        "--cross-validate",
        "vessel",
        "--folds",
        2,
        "--report",
        "--out",
        tmp_path / "out",
    )
    assert result.exit_code == 0, result.output
    table = pl.read_csv(tmp_path / "out/candidates.csv")
    assert table["model", "family"].rows() == [
        ("main", "delta-gamma"),
        ("lighter", "delta-lognormal"),
        ("model 2", "tweedie"),
    ]
    assert "CV shortfall" in result.output
    page = (tmp_path / "out/cpue.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("CONFIDENTIAL", "Checks passed", "The index of each candidate"))
    assert "cpue.html" in (tmp_path / "out/CONFIDENTIAL.txt").read_text(encoding="utf-8").split()


def test_a_model_with_fields_can_be_a_candidate_or_have_them(tmp_path):
    HAULS.select("lon", "lat", area=1.0).head(30).write_csv(grid := tmp_path / "grid.csv")
    fields = {"coordinates": ["lon", "lat"], "knots": 10, "spatiotemporal": "off", "grid": str(grid)}
    options = {"candidates": {"field": {"fields": fields}}, "cross_validation": {"by": "vessel", "folds": 2}}
    table = run("cpue ~ year", "gamma", select=True, **options).evidence["candidates"]
    found = run("cpue ~ year", "gamma", fields=fields, peels=1, candidates={"plain": {"fields": False}})
    assert_allclose(found.evidence["candidates"]["aic"], table["aic"].reverse())
    assert table["aic_group"].to_list() == [1, 1]
    assert table["cv_shortfall"].min() == 0 < table["cv_shortfall"].max()
    assert found.evidence["peels"]["peel"].max() == 1
    assert found.evidence["residuals_by_year"].height == 6


def test_a_candidates_files_are_among_those_that_a_rerun_checks(tmp_path):
    index = {
        "formula": "legal ~ year",
        "period": "late",
        "candidates": {"f": {"fields": {"grid": "grid.csv"}}},
    }
    source = PotFishery(
        kind="pot_fishery",
        areas="EAG",
        tickets="t.csv",
        pots="p.csv",
        crab="c.csv",
        observer_cpue={"indices": {"x": index}},
    )
    assert "grid.csv" in paths_of(source, Extracts(tmp_path))


def test_a_row_that_the_other_folds_make_impossible_is_scored_for_no_model():
    is_sole_zero = pl.int_range(pl.len()) == pl.col("year").eq(2010).arg_true().first()
    table = HAULS.with_columns(
        dens=pl.when(pl.col("year") == 2010).then(pl.col("cpue") * ~is_sole_zero).otherwise("dens")
    )
    found = run("dens ~ year", "delta-gamma", table, cross_validation={"by": "vessel", "folds": 3})
    assert any("scores 479 of 480 rows" in note for note in found.notes)
    assert found.evidence["candidates"]["cv_log_density"][0] > found.fit.loglik - 50
