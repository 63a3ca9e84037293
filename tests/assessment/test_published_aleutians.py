"""The Eastern Aleutian model of 2022, against its printed results and GMACS 2.01.L's rerun."""

import json
import re
import shutil

import polars as pl
import pytest

from crabdata.bundled import bundled
from crabdata.pipeline.assess import assess


def expected_of(folder, key):
    return json.loads((folder / "expected.json").read_text(encoding="utf-8"))[key]


def assert_matches_rerun(summary, expected):
    assert summary["converged"]
    assert summary["n_parameters"] == expected["n_parameters"]
    assert summary["objective"] == pytest.approx(expected["objective"], abs=0.01)
    assert summary["reference_points"] == pytest.approx(expected["reference_points"], rel=1e-3)
    assert summary["reference_points_se"] == pytest.approx(expected["reference_points_se"], rel=0.02)


def test_the_printed_files_give_the_printed_results(shared):
    folder = shared / "published/eag-2022"
    summary = assess(folder).summary
    assert_matches_rerun(summary, expected_of(folder, "fit"))
    points = summary["reference_points"]
    ours = (
        round(summary["objective"], 3),
        round(points["bmsy"], 1),
        round(points["fmsy"], 4),
        round(points["ofl"], 1),
    )
    assert ours == (3050.958, 6713.2, 0.5815, 2966.6)


def test_each_component_at_the_reruns_parameter_values(shared):
    folder = shared / "published/eag-2022"
    summary, expected = assess(folder, at=folder / "fit.par").summary, expected_of(folder, "fit")
    assert {name: summary["weighted"][name] for name in expected["weighted"]} == pytest.approx(
        expected["weighted"], abs=0.01
    )
    assert summary["reference_points"] == pytest.approx(expected["reference_points"], rel=1e-4)


def test_the_printed_ofl_is_that_of_an_earlier_catch_equation(shared):
    folder = shared / "published/eag-2022"
    summary = assess(folder, at=folder / "fit.par", gmacs_version="2.01.K").summary
    assert round(summary["reference_points"]["ofl"], 1) == 2989.7


def test_the_year_block_index_in_the_comments_gives_model_21_1f(shared, tmp_path):
    folder = shutil.copytree(shared / "published/eag-2022", tmp_path / "21.1f", copy_function=shutil.copyfile)
    data = folder / "EAG21_1e2.dat"
    observer_row = r"[ \t]*[12]\s+\d{4}\s+3\s+1\s+1\s+0\s+\S+\s+\S+\s+2\s+0\.5\s*$"
    text = re.sub(f"(?m)^{observer_row}", "", data.read_text(encoding="utf-8"))
    data.write_text(re.sub(f"(?m)^#(?={observer_row})", "", text), encoding="utf-8")
    assert_matches_rerun(assess(folder).summary, expected_of(folder, "fit_year_block_index"))


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [("21.1e2", (6713.2159, 0.5815, 1.1442, 2966.6)), ("21.1f", (6718.4, 0.5810, 1.1545, 3005.3))],
)
def test_the_example_on_its_printed_inputs(scenario, expected):
    """21.1e2's first three figures are the report's. The others are from GMACS 2.01.L on the printed files."""
    points = assess(bundled("raw") / "eag", f"{scenario}+printed").summary["reference_points"]
    assert [points[key] for key in ("bmsy", "fmsy", "b_over_bmsy", "ofl")] == pytest.approx(
        expected, rel=1e-4
    )


def test_model_21_1g_converges_with_the_survey_in_place_of_the_later_observer_years():
    assessment = assess(bundled("raw") / "eag", "21.1g+printed")
    last_years = dict(assessment.tables["indices"].group_by("series").agg(pl.col("year").max()).rows())
    assert assessment.summary["converged"]
    assert (last_years["observer_late"], last_years["cooperative_survey"]) == (2014, 2021)


def test_the_simulated_extracts_reach_an_ofl_near_the_printed_inputs(example_run):
    out = example_run("eag").out
    summary = json.loads((out / "assessment.json").read_text(encoding="utf-8"))
    assert summary["simulated"]
    assert summary["reference_points"]["ofl"] == pytest.approx(2966.6, rel=0.1)
    assert "SIMULATED" in (out / "gmacs/model.dat").read_text(encoding="utf-8")
