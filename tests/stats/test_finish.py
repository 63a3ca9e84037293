"""statsmodels finishes each GLM, and catches a sparse fitter that has gone wrong."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from crabdata.inputs.standardise import Standardisation, standardise
from crabdata.stats.families import NegativeBinomial
from crabdata.stats.glm import finish

POTS = pl.read_csv(Path(__file__).with_name("invented_pots.csv"))


def fitted(formula="y ~ year", table=POTS, **settings):
    return standardise(table, Standardisation(formula=formula, **settings), diagnostics=False)


def assert_is_the_index_of_yearly_means(index, theta):
    """With the year alone, a year's estimate is its mean, and its log has the variance (1/mean + 1/theta) / n."""
    means = POTS["y"].to_numpy().reshape(3, 40).mean(axis=1)
    variances = (1 / means + 1 / theta) / 40
    assert_allclose(index["value"], means / np.exp(np.log(means).mean()), rtol=1e-6)
    assert_allclose(index["se"], np.sqrt(variances / 3 + variances.sum() / 9), rtol=1e-6)


def test_fitters_that_agree_have_converged(monkeypatch):
    monkeypatch.setattr(finish, "ROWS_AT_ONCE", 50)
    found = fitted(theta=2)
    assert found.converged
    assert not found.notes
    assert_is_the_index_of_yearly_means(found.index, 2)


@pytest.mark.parametrize("fault", ["estimates", "errors"])
def test_a_fault_in_the_sparse_fitter_is_caught_and_does_not_reach_the_index(monkeypatch, fault):
    if fault == "estimates":
        for name in ("kernel", "score_and_weight"):
            right = getattr(NegativeBinomial, name)
            monkeypatch.setattr(NegativeBinomial, name, lambda self, y, eta, f=right: f(self, y + 0.1, eta))
    else:
        monkeypatch.setattr(NegativeBinomial, "variance", lambda self, mean: mean + mean**2)
    found = fitted(theta=2)
    assert not found.converged
    assert not found.evidence["summary"]["converged"].item()
    assert any("two fitters disagree" in note for note in found.notes)
    assert_is_the_index_of_yearly_means(found.index, 2)


def test_a_fit_that_statsmodels_cannot_finish_has_not_converged(monkeypatch):
    monkeypatch.setattr(finish.SparseGLM, "hessian_factor", lambda *args, **options: np.zeros(120))
    found = fitted(theta=2)
    assert (found.converged, found.fitter) == (False, "crabdata sparse GLM")


@pytest.mark.parametrize("settings", [{"theta": 2}, {"family": "tweedie", "power": 1.5}])
def test_a_level_without_catch_does_not_move_the_index(settings):
    torn = POTS.head(5).with_columns(y=pl.lit(0, pl.Int64), gear=pl.lit("torn"))
    found = fitted("y ~ year + gear", pl.concat([POTS.with_columns(gear=pl.lit("whole")), torn]), **settings)
    assert found.converged
    assert_allclose(found.index["value"], fitted(**settings).index["value"], rtol=1e-8)


def test_libraries_that_a_glm_does_not_call_are_loaded_only_when_used():
    script = """if True:
        import sys, polars
        from crabdata.inputs.standardise import Standardisation, standardise
        from crabdata import deferred
        deferred.allow()
        settings = Standardisation(formula="y ~ year + depth")
        found = standardise(polars.read_csv(sys.argv[1]), settings)
        assert "statsmodels" in sys.modules and not set(deferred.UNUSED) & set(sys.modules)
        found.results.summary(), found.results.f_test("depth = 0").pvalue
        print(found.results.get_prediction([[1, 1, 0, 150]]).conf_int()[0, 1])
    """
    pots = Path(__file__).with_name("invented_pots.csv")
    done = subprocess.run([sys.executable, "-c", script, pots], capture_output=True, text=True, check=True)
    # The upper limit from the log mean and its error in MASS::glm.nb.
    assert float(done.stdout) == pytest.approx(np.exp(2.3762023 + 1.959964 * 0.09789492), rel=1e-5)
