"""The negative log-likelihood of one size composition: observed proportions o, predicted p, sample size n."""

import math
from collections.abc import Callable

import casadi as ca
import numpy as np

from crabdata.assessment.special import Expression, column, log_gamma

TINY = 1e-8  # GMACS's, so that an empty class has a finite logarithm
_OUTLIER_FLOOR = 0.01


def _multinomial(o: np.ndarray, p: Expression, n: float, scale: Expression) -> Expression:
    seen = np.flatnonzero(o).tolist()
    counts = n * scale * column(o[seen])
    return ca.sum(log_gamma(counts) - counts * ca.log(p[seen] + TINY)) - log_gamma(n * scale)


def _robust_multinomial(o: np.ndarray, p: Expression, n: float, scale: Expression) -> Expression:
    padding = 1 + len(o) * TINY
    padded = (o + TINY) / padding
    variance = 0.1 / len(o) + padded * (1 - padded)
    exponent = column(-n / (2 * variance * padding**2)) * scale * (p - column(o)) ** 2
    constant = (np.log(variance / n).sum() - len(o) * ca.log(scale)) / 2
    return constant - ca.sum(ca.log(ca.exp(exponent) + _OUTLIER_FLOOR))


def _robust_multinomial_2018(o: np.ndarray, p: Expression, n: float, scale: Expression) -> Expression:
    variance = 0.1 / len(o) + 2 * o * (1 - o)
    misfit = column(n / variance) * scale * (p - column(o)) ** 2
    return np.log(variance).sum() / 2 - ca.sum(ca.log(ca.exp(-misfit) + _OUTLIER_FLOOR))


def _robust_normal(o: np.ndarray, p: Expression, n: float, scale: Expression) -> Expression:
    """The robust form with the normal distribution's constant."""
    variance = column((o * (1 - o) + 0.1 / len(o)) / n) / scale
    misfit = (p - column(o)) ** 2 / (2 * variance)
    return ca.sum(ca.log(2 * math.pi * variance) / 2 - ca.log(ca.exp(-misfit) + _OUTLIER_FLOOR))


def _possible(o: np.ndarray, p: Expression) -> tuple[Expression, Expression]:
    """Without the classes that tail pooling has emptied, at which a Dirichlet is not defined."""
    kept = [place for place, share in enumerate(p.nonzeros()) if o[place] or not share.is_zero()]
    return column(o[kept]), p[kept]


def _dirichlet(o: np.ndarray, p: Expression, n: float, scale: Expression) -> Expression:
    observed, p = _possible(o, p)
    alpha = n * scale * p
    return ca.sum(log_gamma(alpha) - (alpha - 1) * ca.log(observed + 1e-10)) - log_gamma(n * scale)


def _dirichlet_multinomial(o: np.ndarray, p: Expression, n: float, theta: Expression) -> Expression:
    observed, p = _possible(o, p)
    counts, alpha = n * observed, theta * n * p
    coefficient = math.lgamma(n + 1) - ca.sum(log_gamma(counts + 1))
    classes = ca.sum(log_gamma(counts + alpha) - log_gamma(alpha))
    return -(coefficient + log_gamma(theta * n) - log_gamma(n + theta * n) + classes)


LIKELIHOODS: dict[str, Callable[[np.ndarray, Expression, float, Expression], Expression]] = {
    "multinomial": _multinomial,
    "robust_multinomial": _robust_multinomial,
    "robust_multinomial_2018": _robust_multinomial_2018,
    "robust_normal": _robust_normal,
    "dirichlet": _dirichlet,
    "dirichlet_multinomial": _dirichlet_multinomial,
    "none": lambda o, p, n, scale: 0,
}


def effective_sample_size(likelihood: str, n: float, scale: Expression) -> Expression:
    return (1 + n * scale) / (1 + scale) if likelihood == "dirichlet_multinomial" else n * scale
