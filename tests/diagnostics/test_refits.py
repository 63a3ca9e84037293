"""Jitter, profiles, hindcasts, reweighting and the self-test, on the St Matthew example."""

import json
import math
from dataclasses import replace
from itertools import count

import numpy as np
import polars as pl
import pytest

from crabdata.assessment.fit import checked_objective, evaluate_model, fit_model
from crabdata.diagnostics import refits, weights
from crabdata.diagnostics.hindcast import hindcast
from crabdata.diagnostics.jitter import jitter, jittered_start
from crabdata.diagnostics.profiles import profile
from crabdata.diagnostics.refits import Case, refit
from crabdata.diagnostics.retrospective import retrospective
from crabdata.diagnostics.self_test import self_test, simulated
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.reference_points import ControlRule
from crabdata.model.description import Model
from crabdata.model.unknowns import starting_at
from crabdata.pipeline.assess import assess
from crabdata.pipeline.diagnose import Diagnostics, diagnose
from crabdata.stock.subject import load_subject


def fail_on_call(monkeypatch, failing):
    calls, search = count(1), refits.Fitter.search

    def unreliable(*arguments):
        if next(calls) == failing:
            raise FloatingPointError("forced")
        return search(*arguments)

    monkeypatch.setattr(refits.Fitter, "search", unreliable)


@pytest.mark.long
def test_one_failed_jitter_loses_none_of_the_others(crabdata, example, fit, tmp_path, monkeypatch):
    fail_on_call(monkeypatch, 3)
    done = crabdata("diagnose", example, "--jitter", 5, "--seed", 7, "--cores", 1, "--out", tmp_path)
    monkeypatch.undo()
    assert done.exit_code == 0
    assert "1 of 5 jitters did not converge (3). The fit failed (FloatingPointError: forced)" in done.stderr
    runs = pl.read_csv(tmp_path / "diagnostics/jitter.csv")
    assert runs["converged"].to_list() == [True, True, False, True, True]
    assert json.loads((tmp_path / "diagnostics.json").read_bytes())["jitter"]["converged"] == 4
    assert (tmp_path / "report.html").is_file()

    saved = pl.read_csv(tmp_path / "diagnostics/jitter_by_year.csv")
    for run in runs.filter("converged").iter_rows(named=True):
        reloaded = assess(example, at=tmp_path / f"diagnostics/jitter/{run['run']}.par").summary
        assert reloaded["objective"] == pytest.approx(run["objective"], abs=1e-6)
        assert reloaded["reference_points"]["ofl"] == pytest.approx(run["ofl"], rel=1e-6)
        assert list(reloaded["mmb_by_year"].values()) == pytest.approx(saved.filter(run=run["run"])["mmb"])

    again, _ = jitter(fit, 2, 0.1, 7, Workers())
    parameters = pl.read_csv(tmp_path / "diagnostics/jitter_parameters.csv")
    assert again.tables["jitter_parameters"].rows.equals(parameters.filter(pl.col("run") <= 2))


def test_a_jitter_s_estimates_fit_gmacs_files_that_their_export_lays_out_otherwise(shared, tmp_path):
    """Norton Sound's files have seven parameters more than their export, for series that are joined."""
    folder = shared / "gmacs/nsrkc-2.20.31"
    found = diagnose(folder, asked=Diagnostics(jitter=1))
    (tmp_path / "1.par").write_bytes(found.outputs.files["diagnostics/jitter/1.par"])
    reloaded = assess(folder, at=tmp_path / "1.par").summary
    assert reloaded["objective"] == pytest.approx(found.tables["jitter"]["objective"].item(), abs=1e-6)


@pytest.mark.parametrize("version", ["smbkc-2.20.22", "smbkc-2.20.31", "smbkc-2.20.32"])
def test_jittered_starts_differ_in_every_file_version(shared, version):
    subject = load_subject(shared / "gmacs" / version)
    objective = checked_objective(subject.model, subject.observations)
    first, second = (jittered_start(objective, 0.1, 1, run) for run in (1, 2))
    assert (first != second).all()
    assert (first != objective.start).all()


def test_jitter_has_the_spread_of_gmacs_and_keeps_within_bounds(fit):
    objective, (lower, upper) = fit.objective, fit.objective.bounds
    place = [unknown.name for unknown in objective.estimated].index("recruitment.deviation.1990")
    starts = np.array([jittered_start(objective, 0.1, 1, run) for run in range(500)])
    assert starts[:, place].std() == pytest.approx(12 * 0.1 / 4, rel=0.1)
    wild = jittered_start(objective, 10, 1, 1)
    assert ((lower < wild) & (wild < upper)).all()
    assert (jittered_start(objective, 0.1, 2, 1) != starts[1]).all()


def test_no_jitter_starts_with_crab_that_shrink(shared):
    subject = load_subject(shared / "gmacs/eag-2.20.31")
    objective = checked_objective(subject.model, subject.observations)
    names = [unknown.name for unknown in objective.estimated]
    growth = [names.index(f"males.growth.{name}") for name in ("intercept_mm", "decline_per_mm")]
    intercept, decline = np.array([jittered_start(objective, 0.1, 1, run)[growth] for run in range(50)]).T
    assert (intercept - 120 * decline > 0).all()


def test_jitter_says_when_the_base_fit_is_not_the_lowest(subject):
    found, _ = jitter(evaluate_model(subject.model, subject.observations), 1, 0.1, 7, Workers())
    assert found.summary.below_base_minimum == 1
    assert "NOT the lowest minimum" in found.warnings[0]


def test_a_failed_peel_is_reported_and_left_out_of_rho(fit, monkeypatch):
    fail_on_call(monkeypatch, 1)
    found = retrospective(fit, 2, Workers())
    by_year = found.tables["retrospective_by_year"].rows.filter(year=2015)
    assert found.summary.converged == 1
    assert found.summary.mohns_rho == pytest.approx(by_year["mmb"][1] / by_year["mmb"][0] - 1)
    assert "1 of 2 peels did not converge (1)" in found.warnings[0]


def test_the_ofl_is_the_same_from_far_apart_starts_and_satisfies_the_rule(fit):
    far, _ = jitter(fit, 1, 0.1, 7, Workers())
    assert far.tables["jitter"].rows["ofl"].item() == pytest.approx(
        Advice(fit).reference_points.values["ofl"], rel=1e-6
    )
    points, rule = Advice(fit).reference_points, ControlRule(fit.objective.history)
    assert points.level == "b"
    assert rule.solve_many([fit.minimum.x])[0].values == points.values

    def at(share):
        return dict(zip(rule.quantities, rule._at(fit.minimum.x, 0.18, share)[1:], strict=True))

    for share in (0.0, 1.0):
        for _ in range(30):
            share = (at(share)["b_over_bmsy"] - 0.1) / 0.9
        assert at(share)["ofl"] == pytest.approx(points.values["ofl"], rel=1e-9)
    assert points.values["fofl"] - 0.18 * (points.values["b_over_bmsy"] - 0.1) / 0.9 == pytest.approx(
        0, abs=1e-12
    )


def test_a_profile_curves_as_the_standard_error_says(fit):
    name = "recruitment.log_mean"
    centre, se = fit.tables["parameters"].filter(name=name).select("value", "se").row(0)
    asked = profile.requested(fit, f"log_mean={centre - 2.2 * se}:{centre + 2.2 * se}:2")
    found = profile.profile(fit, *asked, Workers())
    assert found.summary.interval_95 == pytest.approx([centre - 1.96 * se, centre + 1.96 * se], abs=0.03 * se)
    sums = found.tables["profile_terms"].rows.group_by("value", maintain_order=True).agg(pl.sum("weighted"))
    assert sums["weighted"].to_list() == pytest.approx(found.tables["profiles"].rows["objective"].to_list())


@pytest.mark.long
def test_a_profile_over_a_fixed_parameter_equals_fits_with_that_value(fit, subject):
    found = profile.profile(fit, *profile.requested(fit, "natural_mortality=0.18:0.25:2"), Workers())
    other = refit(
        Case(starting_at(subject.model, {"males.natural_mortality.rate": 0.25}), subject.observations)
    )
    table = found.tables["profiles"].rows
    assert table["objective"].to_list() == pytest.approx([fit.minimum.value, other.objective], abs=1e-6)
    assert table["fmsy"].to_list() == pytest.approx([0.18, 0.25])
    assert found.summary.interval_95 == [None, None]
    assert "lowest at 0.25, an end of its range" in found.warnings[0]


def test_a_profile_takes_a_logged_parameter_on_its_natural_scale(fit):
    unknown, values = profile.requested(fit, "trawl_survey.selectivity.by_size.1")
    assert values[5] == pytest.approx(math.exp(fit.values[unknown.name]))
    found = profile.profile(fit, unknown, values[5:6], Workers())
    assert found.tables["profiles"].rows["objective"].item() == pytest.approx(fit.minimum.value, abs=1e-6)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ("recruitment.log_meen", "Did you mean recruitment.log_mean"),
        ("selectivity", "several parameters"),
        ("log_mean=3:1", "FROM below TO"),
        ("log_mean=1:nan", "FROM below TO"),
        ("log_mean=1:2:3:4", "NAME=FROM:TO:POINTS"),
        ("log_mean=1:30", "within its bounds, -7 to 20"),
        ("log_unfished", "give its range"),
    ],
)
def test_a_bad_profile_is_refused(fit, request_, message):
    with pytest.raises(InputError, match=message):
        profile.requested(fit, request_)


@pytest.mark.long
def test_a_hindcast_equals_a_fit_that_gives_the_last_surveys_no_weight(fit, subject):
    real = subject.observations
    vague = replace(
        real,
        indices=tuple(replace(row, cv=1e150) if row.year == 2018 else row for row in real.indices),
        samples=tuple(sample for sample in real.samples if sample.year < 2018),
    )
    expected = fit_model(subject.model, vague).tables["indices"].filter(year=2018).sort("series")
    ours = hindcast(fit, 1, Workers()).tables["hindcast"].rows
    assert ours.select("series", "year", "observed").equals(expected.select("series", "year", "observed"))
    assert ours["predicted"].to_list() == pytest.approx(expected["predicted"].to_list(), rel=0.01)
    assert ours["naive"].to_list() == [row.value for row in real.indices if row.year == 2017][::-1]


@pytest.mark.long
def test_reweighting_ends_at_weights_that_ask_for_themselves(fit, subject, monkeypatch):
    monkeypatch.setattr(weights, "SETTLED", 0.2)  # for fewer rounds
    found = weights.reweight(fit, "mcallister_ianelli", Workers())
    assert found.summary.settled
    settings = subject.model.model_dump()
    for name, factor in found.summary.sample_size_factors.items():
        settings["size_compositions"][name]["sample_size_factor"] = factor
    adopted = fit_model(Model.model_validate(settings), subject.observations)
    table = weights.statistics(adopted.model, adopted.tables).filter(table="size_compositions")
    assert table["mcallister_ianelli"].to_list() == pytest.approx(table["factor"].to_list(), rel=0.2)
    assert table["factor"].min() < 0.6
    assert found.summary.ofl == pytest.approx(Advice(adopted).reference_points.values["ofl"])


def test_simulated_data_have_the_errors_that_the_model_assumes(fit):
    random = np.random.default_rng(5)
    sets = [simulated(fit, random) for _ in range(30)]
    for table in ("catch", "indices"):
        fits = fit.tables[table]
        values = np.array([[row.value for row in getattr(each, table)][: len(fits)] for each in sets])
        residuals = np.log(values / fits["predicted"].to_numpy()) / fits["log_sd"].to_numpy()
        assert [residuals.mean(), residuals.std()] == pytest.approx([0, 1], abs=0.08)
    p, n = fit.tables["size_compositions"].select("predicted", "effective_size").to_numpy().T
    shares = np.array(
        [[o for s in each.samples for part in s.proportions.values() for o in part] for each in sets]
    )
    assert ((shares - p) / np.sqrt(p * (1 - p) / n)).std() == pytest.approx(1, abs=0.05)


def test_the_self_test_refits_each_simulated_set(fit):
    found = self_test(fit, 2, 1, Workers())
    table = found.tables["self_test"].rows
    assert table["converged"].all()
    assert table["objective"].n_unique() == 2
    assert table["bmsy"].to_list() == pytest.approx(
        [Advice(fit).reference_points.values["bmsy"]] * 2, rel=0.2
    )


@pytest.mark.parametrize(
    ("command", "words", "message"),
    [
        ("diagnose", ("--retro", 39), "can lose at most 38"),
        ("diagnose", ("--jitter-sd", "nan"), "should be a finite number"),
        ("diagnose", ("--cores", 2, "--scheduler", "tcp://127.0.0.1:1"), "not both"),
        ("diagnose", ("--profile", "natural_mortality=0.1:0.2:1001"), "2 to 1000 points"),
        ("project", ("--years", 1000, "--draws", 100_000), "over the limit"),
    ],
)
def test_bad_options_are_refused_before_the_fit(
    crabdata, example, tmp_path, monkeypatch, command, words, message
):
    monkeypatch.delattr("crabdata.outputs.saved_fit.best_minimum")
    done = crabdata(command, example, *words, "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("command", "name"), [("diagnose", "diagnostics"), ("project", "projection")])
def test_a_base_fit_that_does_not_converge_is_written_and_marked(crabdata, edited, tmp_path, command, name):
    # Nothing can tell two estimated factors on one index apart.
    estimated = "phase = 4 }, { value = 0.9, bounds = [0.001, 1], phase = 4 }]\n\n[model.catch]"
    stock = edited(
        "confounded",
        ("stock.toml", "phase = 4 }, 1]\n\n[model.catch]", estimated),
    )
    words = ("--draws", 5) if command == "project" else ()
    done = crabdata(command, stock, *words, "--out", tmp_path / "out", "--no-report")
    assert done.exit_code == 3
    assert "NOT CONVERGED" in done.stderr
    assert json.loads((tmp_path / f"out/{name}.json").read_bytes())["converged"] is False


def test_a_survey_based_stock_has_nothing_to_diagnose(crabdata, example, tmp_path):
    done = crabdata("diagnose", example.parent / "pibkc", "--out", tmp_path)
    assert done.exit_code == 2
    assert "needs a size-structured [model]" in done.stderr
