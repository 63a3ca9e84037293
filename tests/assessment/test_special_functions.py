import casadi as ca
import numpy as np
import pytest
from scipy import special, stats

from crabdata.assessment.likelihood.penalties import prior_nll
from crabdata.assessment.special import gamma_cdf, log_gamma
from crabdata.model.parameter import Prior

X, SHAPE = ca.SX.sym("x"), ca.SX.sym("shape")


def test_log_gamma_and_two_derivatives_match_scipy():
    second, first = ca.hessian(log_gamma(X), X)
    ours = ca.Function("f", [X], [ca.vertcat(log_gamma(X), first, second)])
    for x in np.geomspace(1e-6, 1e6, 40):
        expected = special.gammaln(x), special.digamma(x), float(special.polygamma(1, x))
        assert ours(x).full().ravel() == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("shape", [0.01, 0.7, 3, 12, 320, 5000])
def test_gamma_cdf_and_its_derivatives_match_scipy(shape):
    cdf = gamma_cdf(X, SHAPE)
    by_shape = ca.gradient(cdf, SHAPE)
    ours = ca.Function("f", [X, SHAPE], [cdf, ca.gradient(cdf, X), by_shape, ca.gradient(by_shape, SHAPE)])
    step = 1e-3 * min(shape, np.sqrt(shape))
    # The last is where the quadrature changes from one tail to the other.
    for x in [*stats.gamma.ppf([0.5 if shape < 0.1 else 1e-30, 0.6, 0.9, 1 - 1e-9], shape), shape + 8]:
        below, at, above = special.gammainc([shape - step, shape, shape + step], x)
        value, density, first, second = map(float, ours(x, shape))
        assert value == pytest.approx(at, rel=1e-9)
        assert density == pytest.approx(stats.gamma.pdf(x, shape), rel=1e-7, abs=1e-11)
        assert first == pytest.approx((above - below) / (2 * step), rel=1e-3, abs=1e-9)
        assert second == pytest.approx((above - 2 * at + below) / step**2, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("prior", "distribution"),
    [
        (Prior(form="uniform"), stats.uniform(0, 2)),
        (Prior(form="normal", mean=0.5, sd=0.2), stats.norm(0.5, 0.2)),
        (Prior(form="lognormal", median=0.5, log_sd=0.2), stats.lognorm(0.2, scale=0.5)),
        (Prior(form="gamma", shape=3, rate=4), stats.gamma(3, scale=1 / 4)),
    ],
)
def test_priors_are_scipys_densities(prior, distribution):
    assert float(prior_nll(prior, ca.DM(0.7), (0, 2))) == pytest.approx(-distribution.logpdf(0.7))


@pytest.mark.parametrize("form", ["gamma", "lognormal", "beta"])
def test_a_prior_given_by_mean_and_sd_has_those_moments(form):
    values = np.linspace(0, 3, 30_001)[1:-1]
    density = ca.Function("f", [X], [ca.exp(-prior_nll(Prior(form=form, mean=0.6, sd=0.15), X, (0, 3)))])
    weights = density(values[None, :]).full().ravel()
    mean = np.average(values, weights=weights)
    assert (mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))) == pytest.approx(
        (0.6, 0.15), rel=1e-5
    )
