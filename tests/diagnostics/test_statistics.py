"""Each statistic against a hand computation, or against data simulated to have a known answer."""

import math
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from crabdata.diagnostics import one_step_ahead, weights
from crabdata.diagnostics.hindcast import mase
from crabdata.diagnostics.profiles.profile import interval
from crabdata.diagnostics.retrospective import terminal_errors

SIZES = SimpleNamespace(size_breaks_mm=(90.0, 100.0, 110.0), mid_sizes_mm=[95.0, 105.0])
SHARES = np.array([0.05, 0.15, 0.4, 0.3, 0.1])


def cells(first_class, n):
    """Samples of two classes, each predicted to be half and half."""
    rows = [
        ("s", sample, 2000 + sample, size, n, observed, 0.5)
        for sample, share in enumerate(first_class)
        for size, observed in ((90.0, share), (100.0, 1 - share))
    ]
    names = ["series", "sample", "year", "size_mm", "effective_size", "observed", "predicted"]
    return pl.DataFrame(rows, schema=names, orient="row")


def test_sdnr_and_mar_by_hand():
    residuals = np.array([-3.0, -1, 2, 6])
    assert weights.sdnr(residuals) == pytest.approx(math.sqrt((16 + 4 + 1 + 25) / 4))
    assert weights.mar(residuals) == 2


def test_weights_by_hand():
    samples = weights.by_sample(cells([0.4, 0.6, 0.3, 0.7], n=100.0), SIZES)
    # Mean sizes are off by 1, -1, 2 and -2 mm, with a standard error of 5 / 10 mm, so V = 10.
    assert weights.francis(samples) == pytest.approx(1 / (10 * 3 / 4))
    # The implied sizes are 0.5 / 0.02 = 25 and 0.5 / 0.08 = 6.25, whose harmonic mean is 10.
    assert weights.mcallister_ianelli(samples) == pytest.approx(10 / 100)


def test_a_robust_residual_takes_the_observed_variance_unless_that_is_zero():
    sample = cells([0.1, 0.0], n=100.0)
    assert weights.size_residuals(sample, "robust_multinomial") == pytest.approx([-40 / 3, 40 / 3, -10, 10])
    assert weights.size_residuals(sample, "multinomial") == pytest.approx([-8, 8, -10, 10])


def test_weights_find_the_true_sample_size():
    observed = np.random.default_rng(1).binomial(25, 0.5, 4000) / 25
    samples = weights.by_sample(cells(observed, n=100.0), SIZES)
    assert weights.francis(samples) == pytest.approx(0.25, rel=0.07)
    assert weights.mcallister_ianelli(samples) == pytest.approx(0.25, rel=0.07)


def test_terminal_errors_by_hand():
    rows = [(0, 1, 100, 10), (0, 2, 200, 10), (0, 3, 50, 10), (1, 1, 90, 10), (1, 2, 220, 5), (2, 1, 70, 10)]
    errors = terminal_errors(pl.DataFrame(rows, schema=["peel", "year", "mmb", "recruits"], orient="row"))
    assert errors.sort("peel").to_numpy() == pytest.approx(
        np.array([[0, 0, 0], [1, 0.1, -0.5], [2, -0.3, 0]])
    )


def test_mase_by_hand():
    rows = {"observed": [1.0, 8, 3], "predicted": [2.0, 4, 2], "naive": [4.0, 1, 3]}
    skill = mase(pl.DataFrame({"series": ["a", "a", "unchanged"], **rows}))
    assert skill["mase"].to_list() == [pytest.approx((1 + 1) / (2 + 3)), None]


def test_a_quadratic_profile_gives_the_normal_interval():
    values = np.linspace(4, 13, 10)
    assert interval(values, (values - 10) ** 2 / (2 * 2**2)) == [pytest.approx(10 - 1.959964 * 2), None]


def multinomial(random, shares=SHARES):
    return one_step_ahead.count_residuals(random.multinomial(30, shares) / 30, SHARES, 30, random)


def dirichlet_multinomial(random):
    observed = random.multinomial(60, random.dirichlet(12 * SHARES)) / 60
    return one_step_ahead.count_residuals(observed, SHARES, 60, random, concentration=12)


def dirichlet(random):
    return one_step_ahead.dirichlet_residuals(random.dirichlet(40 * SHARES), SHARES, 40)


@pytest.mark.parametrize("residuals_of_one", [multinomial, dirichlet_multinomial, dirichlet])
def test_one_step_ahead_residuals_are_independent_and_normal(residuals_of_one):
    random = np.random.default_rng(3)
    residuals = np.array([residuals_of_one(random) for _ in range(300)])
    assert stats.kstest(residuals.ravel(), "norm").pvalue > 0.01
    # Pearson residuals of the two commonest classes would have a correlation of -0.53.
    assert np.corrcoef(residuals.T) == pytest.approx(np.eye(4), abs=0.2)


def test_one_step_ahead_residuals_show_a_misfit():
    random = np.random.default_rng(3)
    residuals = np.array([multinomial(random, [0.3, 0.1, 0.3, 0.2, 0.1]) for _ in range(20)])
    assert residuals[:, 0].mean() > 3


def test_the_concentration_follows_from_the_effective_size():
    n, theta = 200, 0.3
    assert one_step_ahead.dirichlet_concentration(n, (1 + theta * n) / (1 + theta)) == pytest.approx(
        theta * n
    )
