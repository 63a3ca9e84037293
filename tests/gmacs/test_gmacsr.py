"""The authors' R package, gmacsr, reads our GMACS files and gives our numbers."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

RSCRIPT = shutil.which(os.environ.get("RSCRIPT", "Rscript"))


@pytest.fixture(scope="module")
def rscript():
    has_it = 'quit(status = system.file(package = "gmacsr") == "")'
    if not RSCRIPT or subprocess.run([RSCRIPT, "-e", has_it], capture_output=True, check=False).returncode:
        pytest.skip("needs R with gmacsr. RSCRIPT may name another Rscript than that on the path")
    return RSCRIPT


@pytest.fixture(scope="module", params=["smbkc", "eag", "bbrkc"])
def stock(request, rscript, example_run, tmp_path_factory):
    """Our `summary` and tables of the `fit`, and the tables that gmacsr `read`."""
    out, saved = example_run(request.param).out, tmp_path_factory.mktemp("gmacsr")
    script = Path(__file__).with_name("read_with_gmacsr.R")
    finished = subprocess.run([rscript, script, out / "gmacs", saved], capture_output=True, check=False)
    assert finished.returncode == 0, finished.stderr.decode(errors="replace")[-2000:]
    fit, read = (
        {path.stem: pl.read_csv(path, infer_schema_length=None) for path in folder.glob("*.csv")}
        for folder in (out / "fit", saved)
    )
    return SimpleNamespace(summary=json.loads((out / "assessment.json").read_bytes()), fit=fit, read=read)


def same(expected):
    return pytest.approx(list(expected), rel=1e-7, abs=1e-9)


def test_it_reads_the_inputs(stock):
    assert (
        stock.read["fleets"]["name"].to_list()
        == stock.read["curves"]["fleet"].unique(maintain_order=True).to_list()
    )
    assert list(stock.read["input_indices"]["obs"]) == same(stock.fit["indices"]["observed"])
    assert list(stock.read["input_catch"]["cv"]) == same(stock.fit["catch"]["cv"])


def test_it_gives_the_reference_points(stock):
    points, summary = stock.read["points"].row(0, named=True), stock.summary
    names = {"b35": "bmsy", "b_b35": "b_over_bmsy", "f35": "fmsy", "fofl": "fofl", "ofl_tot": "ofl"}
    assert [points[name] for name in names] == same(
        summary["reference_points"][name] for name in names.values()
    )
    assert [points["mmb"]] == same([summary["projected_mmb"]])
    errors = dict(stock.read["point_errors"].select("parameter_name", "se").rows())
    assert [errors["BMSY"], errors["OFL_tot"]] == same(
        summary["reference_points_se"][n] for n in ("bmsy", "ofl")
    )


def test_it_gives_the_likelihoods(stock):
    summary, series = stock.summary, dict(stock.read["series"].rows())
    assert list(stock.read["components"]["ours"][:11]) == same(
        [*summary["weighted"].values(), summary["objective"]]
    )
    assert series["n_pars"] == summary["n_parameters"]
    terms = stock.fit["likelihoods"].filter(
        pl.col("component").is_in(["catch_data", "index_data", "size_data"])
    )
    assert list(series.values())[: len(terms)] == same(terms["weighted"])


def test_it_gives_the_biomass_with_its_errors(stock):
    read, by_year = stock.read["by_year"], stock.fit["by_year"]
    assert list(read["ssb"]) == same(stock.summary["mmb_by_year"][str(year)] for year in read["year"])
    assert list(read["total_mortality"]) == same(by_year["catch_mortality"])
    assert list(read["recruit_male"]) == same(by_year["male_recruits"])
    assert list(stock.read["log_mmb"]["se"]) == same(by_year["log_mmb_se"])


def test_it_gives_the_fits_and_the_curves(stock):
    read, fit = stock.read, stock.fit
    assert list(read["catch"]["pred_catch"]) == same(fit["catch"]["predicted"])
    assert list(read["indices"]["pred_index"]) == same(fit["indices"]["predicted"])
    assert sorted(read["sizes"]["pred"]) == same(sorted(fit["size_compositions"]["predicted"]))
    curves = read["curves"]
    last = fit["selectivity"].filter(pl.col("from_year") == pl.col("from_year").max().over("fleet", "sex"))
    in_last_year = curves.filter(year=curves["year"].max()).sort("fleet", "sex", "size")
    for theirs, ours in (("slx_capture", "selectivity"), ("slx_retention", "retention")):
        assert list(in_last_year[theirs]) == same(last.sort("fleet", "sex", "size_mm")[ours])
