"""Real models against GMACS 2.20.32's own answers, within the tolerances that come with them."""

import json

import pytest

from crabdata.management.advice import Advice
from crabdata.pipeline.assess import assess

MODELS = ["smbkc-2.20.32", "eag-2.20.31", "nsrkc-2.20.31", "bbrkc-2.20.32", "snow-2.20.31"]


def expected_of(folder, vector):
    return json.loads((folder / "expected.json").read_text(encoding="utf-8"))[vector]


def assert_agrees_at_vector(summary, expected):
    assert summary["n_parameters"] == expected.get("n_parameters", summary["n_parameters"])
    assert summary["objective"] == pytest.approx(expected["objective"], abs=0.01)
    assert summary["weighted"] == pytest.approx(expected["weighted"], abs=0.01)
    assert summary["reference_points"] == pytest.approx(expected["reference_points"], rel=1e-4)
    assert summary["mmb_by_year"] == pytest.approx(expected["mmb_by_year"], rel=1e-4)


@pytest.mark.parametrize("vector", ["fit", "probe"])
@pytest.mark.parametrize("name", MODELS)
def test_at_given_parameter_values(shared, name, vector):
    folder = shared / "gmacs" / name
    assert_agrees_at_vector(assess(folder, at=folder / f"{vector}.par").summary, expected_of(folder, vector))


@pytest.mark.parametrize("name", MODELS[:-1])
def test_fitted_from_the_authors_starting_values(shared, name):
    folder = shared / "gmacs" / name
    summary, expected = assess(folder).summary, expected_of(folder, "fit")
    assert summary["converged"]
    assert summary["objective"] == pytest.approx(expected["objective"], abs=0.01)
    assert summary["reference_points"] == pytest.approx(expected["reference_points"], rel=1e-3)
    for key, se in expected.get("reference_points_se", {}).items():
        assert summary["reference_points_se"][key] == pytest.approx(se, rel=0.02)


def test_the_snow_crab_fit_reaches_the_authors_minimum_and_then_a_lower_one(shared):
    """GMACS confirms the lower one in tests/gmacs/test_real_gmacs.py."""
    folder = shared / "gmacs" / "snow-2.20.31"
    assessment, expected = assess(folder), expected_of(folder, "fit")
    fit, points = assessment.fit, expected["reference_points"]
    objectives = [fit.objective.value_and_gradient(x)[0] for x in fit.minimum.rivals]
    theirs = fit.minimum.rivals[objectives.index(pytest.approx(expected["objective"], abs=0.01))]
    reached = Advice(fit).rule.solve(theirs).values
    assert {name: reached[name] for name in points} == pytest.approx(points, rel=1e-3)
    assert assessment.summary["converged"]
    assert assessment.summary["objective"] < expected["objective"] - 1
    assert f"gives an OFL of {points['ofl']:.6g}." in " ".join(assessment.summary["warnings"])


@pytest.mark.parametrize("name", ["smbkc-2.20.22", "smbkc-2.20.31"])
def test_older_formats_give_the_same_fit(shared, name):
    summary = assess(shared / "gmacs" / name).summary
    assert_agrees_at_vector(summary, expected_of(shared / "gmacs/smbkc-2.20.32", "fit"))


def test_a_newer_format_gives_the_same_answer(shared):
    reference = shared / "gmacs/bbrkc-2.20.32"
    summary = assess(shared / "gmacs/bbrkc-2.20.34a", at=reference / "probe.par").summary
    assert_agrees_at_vector(summary, expected_of(reference, "probe"))
