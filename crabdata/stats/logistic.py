"""A logistic curve through proportions, by unweighted least squares."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from crabdata.stats.matrix import Array


class Logistic(NamedTuple):
    """proportion = 1 / (1 + exp(-slope (x - midpoint)))"""

    slope: float
    midpoint: float
    slope_se: float
    midpoint_se: float


def fit_logistic(x: Array, proportions: Array) -> Logistic | None:
    """None where the points do not settle a rising curve whose middle lies among them."""
    if len(x) < 3 or np.count_nonzero((proportions > 0) & (proportions < 1)) < 2:
        return None
    span = np.ptp(x)
    start = (10 / span, x.min() + span * (1 - proportions.mean()))
    found = optimize.least_squares(
        lambda p: special.expit(p[0] * (x - p[1])) - proportions, start, method="lm", xtol=1e-12, ftol=1e-12
    )
    slope, midpoint = found.x
    if not (found.success and slope > 0 and x.min() < midpoint < x.max()) or np.linalg.cond(found.jac) > 1e7:
        return None
    covariance = np.linalg.inv(found.jac.T @ found.jac) * 2 * found.cost / (len(x) - 2)
    return Logistic(slope, midpoint, *np.sqrt(np.diag(covariance)))
