import numpy as np
import pytest
from scipy import stats

from crabdata.stats.smoother import smooth_walk

LOGS = np.array([1.0, 1.9, np.nan, 0.4, 0.7, 2.2, np.nan])
VARIANCES = np.array([0.1, 0.05, np.nan, 0.3, 0.02, 0.2, np.nan])


def test_the_filter_agrees_with_the_dense_gaussian_posterior():
    walk, seen = smooth_walk(LOGS, VARIANCES, process_sd=0.6), ~np.isnan(LOGS)
    steps = np.diff(np.eye(len(LOGS)), axis=0)
    covariance = np.linalg.inv(steps.T @ steps / 0.36 + np.diag(np.nan_to_num(1 / VARIANCES)))
    assert walk.log_covariance == pytest.approx(covariance)
    assert walk.log_mean == pytest.approx(covariance @ np.nan_to_num(LOGS / VARIANCES))
    # With a flat prior, the likelihood is that of the differences between observations.
    contrast = np.diff(np.eye(seen.sum()), axis=0)
    spread = contrast * VARIANCES[seen] @ contrast.T + 0.36 * np.diag(np.diff(np.flatnonzero(seen)))
    assert walk.loglik == pytest.approx(stats.multivariate_normal.logpdf(contrast @ LOGS[seen], cov=spread))


def test_the_estimated_process_sd_is_the_maximum_and_widens_the_limits():
    walk = smooth_walk(LOGS, VARIANCES)
    for factor in (0.999, 1.001):
        assert smooth_walk(LOGS, VARIANCES, walk.process_sd * factor).loglik < walk.loglik
    assert (walk.log_se > smooth_walk(LOGS, VARIANCES, walk.process_sd).log_se).all()


def test_a_steady_series_has_no_process_error_and_gives_the_weighted_mean():
    walk = smooth_walk(np.array([1.0, 1.1, np.nan, 0.9]), np.array([0.1, 0.1, np.nan, 0.2]))
    assert (walk.process_sd, walk.log_process_sd_se) == (0, None)
    assert walk.log_mean == pytest.approx([(10 + 11 + 4.5) / 25] * 4)
    assert walk.log_se == pytest.approx([0.2] * 4)
