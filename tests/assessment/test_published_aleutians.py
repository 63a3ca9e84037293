"""The Eastern Aleutian model of 2022, against its printed results and GMACS 2.01.L's rerun."""

import json
import re
import shutil

import pytest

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


def test_the_year_block_index_in_the_comments_gives_model_21_1f(shared, tmp_path):
    folder = shutil.copytree(shared / "published/eag-2022", tmp_path / "21.1f", copy_function=shutil.copyfile)
    data = folder / "EAG21_1e2.dat"
    observer_row = r"[ \t]*[12]\s+\d{4}\s+3\s+1\s+1\s+0\s+\S+\s+\S+\s+2\s+0\.5\s*$"
    text = re.sub(f"(?m)^{observer_row}", "", data.read_text(encoding="utf-8"))
    data.write_text(re.sub(f"(?m)^#(?={observer_row})", "", text), encoding="utf-8")
    assert_matches_rerun(assess(folder).summary, expected_of(folder, "fit_year_block_index"))
