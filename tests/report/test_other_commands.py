"""The reports of `diagnose`, `project`, `compare` and `bridge` show what those commands found."""

import json

import polars as pl
import pytest


def found(report, name):
    return json.loads((report.folder / f"{name}.json").read_bytes())


@pytest.fixture(scope="module")
def revised(copy_of):
    """The last survey is doubled, and one catch of the past, from two vessels, is corrected."""
    stock = copy_of("smbkc")
    indices, catch = (stock / f"published/{name}.csv" for name in ("indices", "catch"))
    is_last = (pl.col("index") == "trawl_survey") & (pl.col("year") == 2018)
    pl.read_csv(indices).with_columns(pl.col("value") * (1 + is_last)).write_csv(indices)
    is_thin = (pl.col("series") == "retained") & (pl.col("year") == 2015)
    pl.read_csv(catch, infer_schema_length=None).with_columns(
        value=pl.when(is_thin).then(24681).otherwise("value"), n_vessels=pl.when(is_thin).then(2)
    ).write_csv(catch)
    return stock


def test_diagnose(report_of, revised):
    asked = ("--retro", 1, "--hindcast", 1, "--jitter", 1, "--minima", 1, "--self-test", 1, "--cores", 1)
    report = report_of("diagnose", revised, *asked, "--profile", "recruitment.log_mean=13.9:14.1:2")
    assert report.figures() >= {"jitter", "profile-recruitment-log_mean", "mean-sizes", "one-step-ahead"}
    assert "correlations" in report.figures()
    assert report.row("minima", "1")["Runs"] == "1"
    summary = found(report, "diagnostics")
    peels = pl.read_csv(report.folder / "diagnostics/retrospective.csv")
    assert float(report.row("retrospective", "1")["Relative error"]) == peels["mmb_error"][1]
    assert [float(row["MASE"]) for row in report.table("hindcast")] == [
        row["mase"] for row in summary["hindcast"]["series"]
    ]
    assert report.row("withheld", "Catch")["Would give those away"] == "2015"


def test_project(report_of, copy_of):
    curve = ("--recruitment", "ricker", "--sigma-r", 0.6)
    report = report_of("project", copy_of("smbkc"), "--draws", 20, "--years", 5, *curve)
    assert {"F = 0", "ofl", "Retained catch (t)"} <= {*report.words_in("projections")}
    assert report.figures() >= {"ofl-distribution", "rebuilding", "projected-recruits"}
    tmin = found(report, "projection")["rebuilding"]["tmin"]
    assert float(report.row("rebuilding-times", "Tmax, as twice Tmin")["Years"]) == 2 * tmin
    closed = found(report, "projection")["strategies"][0]
    assert float(report.row("projections", "F = 0")["Median MMB in 2022 (t)"]) == closed["last_mmb"]


def test_compare(report_of, example_report):
    fits = [example_report(example) for example in ("smbkc", "pibkc")]
    report = report_of("compare", *(fit.folder for fit in fits))
    ofls = [found(fit, "assessment")["reference_points"]["ofl"] for fit in fits]
    assert [float(row["OFL"]) for row in report.table("comparison")] == ofls
    assert {fit.folder.name for fit in fits} <= {*report.words_in("comparison-mmb")}
    assert report.figures() >= {
        f"comparison-{name}" for name in ("recruits", "indices", "catch", "selectivity")
    }


def test_a_bridge_counts_a_confidential_revision_but_does_not_show_it(report_of, copy_of, revised):
    report = report_of("bridge", copy_of("smbkc"), revised, "--cores", 1)
    changes = [float(row["Change (t)"] or 0) for row in report.table("bridge")]
    assert sum(changes) == pytest.approx(found(report, "bridge")["ofl_change"])
    assert report.figures() == {"bridge", "bridge-mmb", "bridge-recruits"}  # No observation is shown.
    assert "Step 1: indices: trawl_survey, revised" in report.words_in("bridge-mmb")
    assert report.row("revised", "catch")["Series"] == "retained"
    assert "24681" in (report.folder / "bridge/revisions.csv").read_text(encoding="utf-8")
    assert "tables/revisions.csv" not in report.released()
    assert "bridge/revisions.csv" in (report.folder / "CONFIDENTIAL.txt").read_text(encoding="utf-8")
