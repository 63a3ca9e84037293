import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from crabdata.stats.families import (
    Binomial,
    Cloglog,
    Gamma,
    Gaussian,
    LinearNegativeBinomial,
    Lognormal,
    NegativeBinomial,
    Poisson,
    Response,
    Tweedie,
)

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


WEIGHTS = np.array([1.0, 2, 4, 8, 40])
MEAN, SHARES = np.exp(ETA), np.array([0, 0.5, 0.25, 1, 0.8])
# A family, a response, and SciPy's distribution of that response times any trials.
KNOWN = {
    "poisson": (Poisson(), Y, stats.poisson(MEAN)),
    "nbinom1": (LinearNegativeBinomial(3), Y, stats.nbinom(MEAN / 3, 1 / 4)),
    "gamma": (Gamma(2, weights=WEIGHTS), Y + 1, stats.gamma(WEIGHTS / 4, scale=4 * MEAN / WEIGHTS)),
    "gaussian": (Gaussian(30, weights=WEIGHTS), Y - 3, stats.norm(ETA, 30 / WEIGHTS**0.5)),
    "lognormal": (Lognormal(2, weights=WEIGHTS), Y + 1, stats.lognorm(2 / WEIGHTS**0.5, scale=MEAN)),
    "binomial": (Binomial(weights=WEIGHTS), SHARES, stats.binom(WEIGHTS, MEAN / (1 + MEAN))),
    "cloglog": (Cloglog(), np.array([0.0, 1, 0, 1, 1]), stats.binom(1, -np.expm1(-MEAN))),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_family_against_scipy(name):
    family, y, known = KNOWN[name]
    found = y * WEIGHTS if name == "binomial" else y
    is_discrete = hasattr(known.dist, "pmf")
    density = known.logpmf(found) if is_discrete else known.logpdf(found)
    assert_allclose(family.log_density(y, ETA), density, atol=1e-12)
    assert family.loglik(Response(y), ETA) == pytest.approx(density.sum())
    limits = [known.cdf(found - is_discrete), known.cdf(found)]
    assert_allclose(family.probability_limits(y, family.mean(ETA)), limits, atol=1e-12)
    tried = [family.kernel(y, np.full(5, eta)) for eta in np.arange(-30, 40, 0.01)]
    assert_allclose(family.saturated_kernel(y), np.max(tried, axis=0), atol=1e-3)


def test_a_tweedies_weight_divides_its_scale():
    alone = [Tweedie(1.3, 2 / w).log_density(Y, ETA)[i] for i, w in enumerate(WEIGHTS)]
    assert_allclose(Tweedie(1.3, 2, weights=WEIGHTS).log_density(Y, ETA), alone)


@pytest.mark.parametrize("excess", [0.01, 3, 100])
def test_the_information_of_the_linear_negative_binomial_is_the_variance_of_its_score(excess):
    family, counts = LinearNegativeBinomial(excess), np.arange(5000.0)
    rows = [(counts, np.full(5000, eta)) for eta in ETA]
    variances = [np.exp(family.log_density(*row)) @ family.score_and_weight(*row)[0] ** 2 for row in rows]
    assert_allclose(family.expected_weight(ETA), variances, rtol=1e-5)


def test_the_gammas_most_likely_cv_is_scipys():
    y = np.random.default_rng(1).gamma(0.7, size=50)
    found = Gamma().most_likely(y, np.full(50, np.log(y.mean())))
    assert found.cv**-2 == pytest.approx(stats.gamma.fit(y, floc=0)[0])


@pytest.mark.parametrize(
    ("family", "y"),
    [(NegativeBinomial(0.7), Y), (Tweedie(1.3, 2.0), Y), *(each[:2] for each in KNOWN.values())],
)
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_derivatives_against_differences(family, y, weights):
    family = family.weighted(weights)

    def slope(function):
        return (function(y, ETA + 1e-5) - function(y, ETA - 1e-5)) / 2e-5

    score, weight = family.score_and_weight(y, ETA)
    assert_allclose(score, slope(family.kernel), rtol=1e-7, atol=1e-9)
    assert_allclose(weight, -slope(lambda y, eta: family.score_and_weight(y, eta)[0]), rtol=1e-7, atol=1e-9)
    changes = slope(lambda y, eta: family.score_and_weight(y, eta)[1])
    assert_allclose(family.weight_slope(y, ETA), changes, rtol=1e-7, atol=1e-9)
