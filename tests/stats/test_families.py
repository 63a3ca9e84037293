import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from crabdata.stats.families import NegativeBinomial, Tweedie

Y = np.array([0.0, 1, 2, 7, 40])
ETA = np.array([0.3, -1, 1, 2.5, 3.4])


@pytest.mark.parametrize("theta", [0.05, 1.3, 999, 1001, 1e5])
def test_negative_binomial_against_scipy(theta):
    family, known = NegativeBinomial(theta), stats.nbinom(theta, theta / (theta + np.exp(ETA)))
    assert_allclose(family.kernel(Y, ETA) + family.constant(Y), known.logpmf(Y), rtol=1e-9)
    assert_allclose(family.probability_limits(Y, np.exp(ETA)), [known.cdf(Y - 1), known.cdf(Y)], atol=1e-9)


@pytest.mark.parametrize("power", [1.02, 1.4, 1.97])
@pytest.mark.parametrize("scale", [0.02, 3])
def test_tweedie_against_its_poisson_sum_of_gammas(power, scale):
    family, mean, j = Tweedie(power, scale), Y * 0.9 + 0.1, np.arange(1, 5000)[:, None]
    count = stats.poisson(mean ** (2 - power) / (scale * (2 - power)))
    amount = stats.gamma(j * (2 - power) / (power - 1), scale=scale * (power - 1) * mean ** (power - 1))
    density = np.where(Y > 0, np.sum(count.pmf(j) * amount.pdf(Y + (Y == 0)), axis=0), count.pmf(0))
    assert_allclose(np.exp(family.kernel(Y, np.log(mean)) + family.constant(Y)), density, rtol=1e-8)
    below = count.pmf(0) + np.sum(count.pmf(j) * amount.cdf(Y), axis=0)
    assert_allclose(family.probability_limits(Y, mean), [below * (Y > 0), below], atol=1e-8)


@pytest.mark.parametrize("family", [NegativeBinomial(0.7), Tweedie(1.3, 2.0)])
def test_derivatives_against_differences(family):
    def slope(function):
        return (function(Y, ETA + 1e-5) - function(Y, ETA - 1e-5)) / 2e-5

    score, weight = family.score_and_weight(Y, ETA)
    assert_allclose(score, slope(family.kernel), rtol=1e-7)
    assert_allclose(weight, -slope(lambda y, eta: family.score_and_weight(y, eta)[0]), rtol=1e-7)
    assert_allclose(
        family.weight_slope(Y, ETA), slope(lambda y, eta: family.score_and_weight(y, eta)[1]), rtol=1e-7
    )
