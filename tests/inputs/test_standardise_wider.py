"""The wider families and terms on lobster traps and Pacific cod, against glm, glm.nb and mgcv."""

import shlex

import polars as pl
import pytest
from numpy.testing import assert_allclose

GLMS = ["lognormal", "gamma", "weights", "poisson", "poly", "delta_gamma", "delta_lognormal"]


@pytest.mark.parametrize("model", [*GLMS, "by", "re", "cc", "s_xy", "te", "gamma_1.4"])
def test_a_model_gives_the_index_of_r(shared, crabdata, tmp_path, model):
    folder = shared / "cpue/wider"
    known = pl.read_csv(folder / "plain_summary.csv").row(by_predicate=pl.col("model") == model, named=True)
    _, _, file, *options = shlex.split(known["command"])
    result = crabdata("cpue", folder / file, *options, "--out", tmp_path)
    assert result.exit_code == 0, result.output
    ours, theirs = (
        pl.read_csv(tmp_path / "indices.csv"),
        pl.read_csv(folder / "plain_index.csv").filter(model=model),
    )
    summary = pl.read_csv(tmp_path / "summary.csv").row(0, named=True)
    loglik = summary.get("loglik_as_in_r", summary["loglik"])
    assert_allclose(ours["value"], theirs["index"], rtol=known["tolerance"])
    assert_allclose(ours["se"], theirs["se"], rtol=10 * known["tolerance"] if model != "s_xy" else 0.01)
    if model in GLMS:
        assert "statsmodels GLM" in (tmp_path / "manifest.json").read_text(encoding="utf-8")
        assert loglik == pytest.approx(known["loglik"], abs=1e-4)
        assert summary["n_parameters"] == pytest.approx(known["aic"] / 2 + known["loglik"])
    else:  # Beyond 2,000 places, mgcv takes the knots of s(X, Y) at random.
        close = 0.5 if model == "s_xy" else 0.05
        assert 2 * (summary["n_parameters"] - loglik) == pytest.approx(known["aic"], abs=2 * close)
