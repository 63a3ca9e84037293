"""Diagnostics against GMACS's peels and the printed tables of the 2018 St Matthew report."""

import gzip
import json

import polars as pl
import pytest

from crabdata.assessment.fit import checked_objective, evaluate_model
from crabdata.assessment.results import fits_to_data
from crabdata.diagnostics.weights import goodness_of_fit, statistics
from crabdata.model.unknowns import starting_at
from crabdata.stock.subject import load_subject
from tests.assessment.test_published_st_matthew import PARAMETERS

SERIES = {"nmfs_trawl": "trawl_survey", "adfg_pot": "pot_survey", "directed": "pot_fishery"}


def test_five_peels_match_gmacs(shared, crabdata, tmp_path):
    folder = shared / "gmacs/smbkc-2.20.32"
    done = crabdata("diagnose", folder, "--retro", 5, "--cores", 1, "--out", tmp_path, "--no-report")
    assert done.exit_code == 0
    assert json.loads((tmp_path / "diagnostics.json").read_bytes())["mohns_rho"] == pytest.approx(
        -0.0358, abs=5e-5
    )
    expected = pl.read_csv(folder / "expected_retrospective.csv")
    ours = pl.read_csv(tmp_path / "diagnostics/retrospective_by_year.csv").filter(pl.col("peel") > 0)
    assert ours.select("peel", "year").equals(expected.select("peel", "year"))
    assert ours["mmb"].to_list() == pytest.approx(expected["mmb"].to_list(), rel=1e-5)
    objectives = pl.read_csv(tmp_path / "diagnostics/retrospective.csv")["objective"][1:]
    assert objectives.to_list() == pytest.approx(expected["objective"].unique(maintain_order=True), abs=1e-4)


@pytest.mark.parametrize("name", ["eag-2.20.31", "bbrkc-2.20.32"])
def test_francis_weights_match_gmacs(shared, name):
    folder = shared / "gmacs" / name
    subject = load_subject(folder).at(folder / "fit.par")
    objective = checked_objective(subject.model, subject.observations)
    ours = statistics(subject.model, fits_to_data(objective, objective.start))["francis"].drop_nulls()
    report = gzip.decompress((folder / "fit.Gmacsall.out.gz").read_bytes()).decode()
    theirs = report.split("Francis_weights: vector")[1].splitlines()[1].split()
    assert ours.to_list() == pytest.approx([float(weight) for weight in theirs], abs=1e-4)


def test_sdnr_mar_and_francis_weights_match_the_2018_report(shared, example):
    folder, subject = shared / "published/smbkc-2018", load_subject(example, "reference")
    vector = pl.read_csv(folder / "reference_parameter_vectors.csv", infer_schema_length=None)
    values = vector.select(
        pl.concat_str("parameter", "year", separator="_", ignore_nulls=True), "published_point"
    )
    model = starting_at(subject.model, {PARAMETERS[name]: value for name, value in values.rows()})
    ours = goodness_of_fit(evaluate_model(model, subject.observations)).tables["weights"].rows
    printed = pl.read_csv(folder / "expected_weights.csv").filter(scenario="reference").drop("scenario")
    assert len(printed) == 18
    for series, statistic, value in printed.rows():
        kind, name = series.split("_", 1)
        row = ours.filter(table="indices" if kind == "index" else "size_compositions", series=SERIES[name])
        column = {"lambda": "factor", "francis_weight": "francis"}.get(statistic, statistic)
        # That GMACS wrote four decimals, which the report rounded again: a MAR of 0.70505 became 0.7050, then 0.70.
        assert round(round(row[column].item(), 4), 2) == value, (series, statistic)
