"""Results behave as statsmodels' own do. The figures are from R 4.2: MASS, mgcv and glmmTMB."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.genmod.generalized_linear_model import GLMResults

from crabdata.errors import InputError
from crabdata.inputs.standardise import Standardisation, standardise

POTS = pl.read_csv(Path(__file__).with_name("invented_pots.csv"))
NEW = pl.DataFrame({"year": [2021], "depth": [150], "string": ["s1"]})
MODELS = {
    "glm": ("y ~ year + depth", "nb"),
    "tweedie": ("y ~ year + depth", "tweedie"),
    "mixed": ("y ~ year + depth + (1 | string)", "nb"),
    "additive": ("y ~ year + s(depth)", "nb"),
    "additive tweedie": ("y ~ year + s(depth)", "tweedie"),
    "additive mixed": ("y ~ year + s(depth) + (1 | string)", "nb"),
}


def fitted(model, table=POTS):
    formula, family = MODELS.get(model, (model, "nb"))
    return standardise(table, Standardisation(formula=formula, family=family), diagnostics=False)


@pytest.mark.parametrize(
    ("model", "random_effects", "log_mean", "se"),
    [
        ("glm", True, 2.3762023, 0.09789492),
        ("tweedie", True, 2.3763094, 0.09302762),
        ("mixed", True, 2.6011549, 0.24510487),
        ("mixed", False, 2.3659035, 0.15629009),
        ("additive", True, 2.2813113, 0.12658774),
        ("additive tweedie", True, 2.2757889, 0.12543006),
        ("additive mixed", True, 2.6042758, 0.26938155),
        ("additive mixed", False, 2.3248232, 0.18674119),
    ],
)
def test_predictions_with_errors(model, random_effects, log_mean, se):
    results, new = fitted(model).results, NEW if random_effects else NEW.drop("string")
    linear = results.get_prediction(new, random_effects=random_effects, which="linear")
    assert_allclose([*linear.predicted_mean, *linear.se_mean], [log_mean, se], rtol=1e-4)
    table, mean = results.get_prediction(new, random_effects=random_effects).summary_frame(), np.exp(log_mean)
    limits = mean * np.exp(np.array([-1, 1]) * 1.959964 * se)
    assert_allclose(table.iloc[0], [mean, mean * se, *limits], rtol=1e-4)
    assert_allclose(results.predict(new, random_effects=random_effects), mean, rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "deviance", "scale", "first_residuals"),
    [
        ("glm", 130.73463, 1, [17.424664, 3.2019553, 2.2300794]),
        ("tweedie", 231.96759, 1.795768, [17.352454, 4.2161553, 3.1935282]),
        ("mixed", 121.62348, 1, [15.4984, 2.6183653, 1.9633234]),
        ("additive", 123.60974, 1, [12.800478, 2.0011123, 1.6263872]),
        ("additive tweedie", 199.595, 1.6611898, [12.479104, 2.6927554, 2.3382898]),
    ],
)
def test_residuals_deviance_and_scale(model, deviance, scale, first_residuals):
    found = fitted(model)
    results = found.results
    assert_allclose([results.deviance, results.scale], [deviance, scale], rtol=1e-5)
    ours = [results.resid_response[0], results.resid_pearson[0], results.resid_deviance[0]]
    assert_allclose(ours, first_residuals, rtol=1e-4)
    assert_allclose(results.fittedvalues + results.resid_response, POTS["y"], atol=1e-9)
    table = found.evidence["coefficients"]
    assert_allclose(results.bse[table["term"].to_list()], table["se"], rtol=1e-9)
    assert results.aic == pytest.approx(found.evidence["summary"]["aic"].item())
    assert "year2021" in str(results.summary())


@pytest.mark.parametrize("model", MODELS)
def test_pickled_results_predict_the_same(model):
    results = fitted(model).results
    loaded = pickle.loads(pickle.dumps(results))
    assert_array_equal(loaded.predict(POTS), results.predict(POTS))
    assert_allclose(loaded.get_prediction(NEW).se_mean, results.get_prediction(NEW).se_mean, rtol=1e-6)


@pytest.mark.parametrize("model", ["glm", "mixed"])
def test_a_pandas_table_gives_the_same_index_and_keeps_its_labels(model):
    table = POTS.to_pandas().assign(remark=[1, "torn"] * 60).iloc[::-1]
    found = fitted(model, table)
    assert found.index.equals(fitted(model).index)
    results = found.results
    assert_allclose((results.fittedvalues + results.resid_response)[table.index], table["y"], atol=1e-9)
    pd.testing.assert_series_equal(results.predict(table), results.fittedvalues)
    assert results.get_prediction(table).summary_frame().index.equals(table.index)


def test_a_pandas_category_is_a_factor_and_a_nan_is_missing():
    table = POTS.to_pandas().assign(gear=pd.Categorical([5, 6, 13] * 40), depth=lambda t: t["depth"].shift())
    results = fitted("y ~ year + gear + depth", table).results
    assert list(results.params.index[3:]) == ["gear6", "gear13", "depth"]
    assert results.nobs == 119


def test_predictions_for_the_rows_fitted_include_the_offset():
    results = fitted("y ~ year + offset(log(depth))").results
    assert_allclose(results.get_prediction().predicted_mean, results.fittedvalues)


def test_a_level_without_catch_has_a_mean_of_zero_and_no_error():
    table = POTS.with_columns(gear=pl.when(pl.col("y") == 0).then(pl.lit("torn")).otherwise(pl.lit("whole")))
    new = pl.DataFrame({"year": 2020, "gear": ["torn", "whole"]})
    prediction = fitted("y ~ year + gear", table).results.get_prediction(new)
    assert prediction.predicted_mean[0] == 0
    assert np.isnan(prediction.se_mean).tolist() == [True, False]


def test_a_glm_keeps_the_methods_that_need_its_dense_design():
    results = fitted("glm").results
    assert isinstance(results._results, GLMResults)
    assert_allclose(results.model.fit(tol=1e-12).params, results.params, rtol=1e-5)
    assert_allclose(results.get_prediction([[1, 1, 0, 150]]).linpred.se_mean, 0.09789492, rtol=1e-5)
    assert results.get_influence().hat_matrix_diag.sum() == pytest.approx(4)
    with pytest.raises(InputError, match="depth"):
        results.predict(NEW.drop("depth").to_pandas())


@pytest.mark.parametrize(
    ("model", "fitter"),
    [
        ("glm", "statsmodels GLM"),
        ("tweedie", "statsmodels GLM"),
        ("y ~ year:half", "statsmodels GLM"),
        ("mixed", "crabdata MixedModel (Laplace)"),
        ("additive", "crabdata AdditiveModel (REML)"),
    ],
)
def test_the_fitter_is_named(model, fitter):
    assert fitted(model, POTS.with_columns(half=pl.int_range(120) % 2)).fitter == fitter
