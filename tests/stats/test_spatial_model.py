"""The spatial model's statsmodels results, against SciPy's distributions and plain linear algebra."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from crabdata.errors import InputError
from crabdata.stats.spatial.mesh import Mesh
from crabdata.stats.spatial.model import SpatialModel

KNOTS_KM = 30.0 * np.indices((3, 3)).reshape(2, -1).T
MESH = Mesh(KNOTS_KM, KNOTS_KM, 900)


@pytest.fixture(scope="module")
def samples():
    """Every sample of 2001 has a catch, and none of 2004."""
    random = np.random.default_rng(1)
    year, knot, _ = np.indices((5, 9, 8)).reshape(3, -1)
    field = random.normal(0, 0.7, 9) + random.normal(0, 0.4, (5, 9))
    chance = np.select([year == 1, year == 4], [1, 0], 1 / (1 + np.exp(-0.5 - field[year, knot])))
    density = random.binomial(1, chance) * random.gamma(2, np.exp(field[year, knot]))
    east, north = KNOTS_KM[knot].T
    columns = {"year": 2000 + year, "east_km": east, "north_km": north, "density": density}
    return pd.DataFrame(columns, index=1000 + np.arange(len(year)))


@pytest.fixture(scope="module")
def results(samples):
    return SpatialModel(samples, MESH).fit()


def test_predictions_add_up_to_the_totals(samples, results):
    assert results.converged
    assert "positive log range_km" in str(results.summary())
    cells = samples.drop_duplicates(["year", "east_km", "north_km"])
    totals = 900 * results.predict(cells).groupby(cells["year"]).sum()
    assert_allclose(totals, results.index.uncorrected, rtol=1e-6)
    with pytest.raises(InputError, match="without year 1999"):
        results.predict(cells.assign(year=1999))


def test_the_error_of_a_cell_is_that_of_a_total_over_that_cell_alone(samples):
    results = SpatialModel(samples, Mesh(KNOTS_KM, KNOTS_KM[:1], 1)).fit()
    cell = pd.DataFrame({"year": range(2000, 2004), "east_km": 0, "north_km": 0})
    assert_allclose(results.get_prediction(cell).se_mean, results.index.se[:4], rtol=1e-3)


def test_residuals_where_the_model_is_a_gamma(samples, results):
    rows = samples.index[samples["year"] == 2001]
    y, mean, shape = (
        samples["density"][rows],
        results.fittedvalues[rows],
        results.index.parameters["positive_cv"] ** -2,
    )
    fitted, saturated = (stats.gamma(shape, scale=each / shape) for each in (mean, y))
    assert_allclose(results.resid_pearson[rows], (y - mean) / fitted.std())
    assert_allclose(
        results.resid_deviance[rows] ** 2, 2 * (saturated.logpdf(y) - fitted.logpdf(y)), atol=1e-9
    )
    assert results.deviance == pytest.approx(np.sum(results.resid_deviance**2))
    assert 0.6 < np.mean(results.resid_pearson[samples["year"].isin([2000, 2002, 2003])] ** 2) < 1.2
    assert_array_equal(results.resid_pearson[samples["year"] == 2004], 0)


def test_pickled_results_predict_the_same(samples, results):
    assert_allclose(pickle.loads(pickle.dumps(results)).predict(samples), results.predict(samples), rtol=1e-7)
