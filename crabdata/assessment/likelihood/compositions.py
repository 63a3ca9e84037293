"""The negative log-likelihood of one size composition: observed proportions o, predicted p, sample size n."""

import math
from collections.abc import Callable
from functools import cache

import casadi as ca

from crabdata.assessment.special import Expression, column, log_gamma

TINY = 1e-8  # GMACS's, so that an empty class has a finite logarithm
_OUTLIER_FLOOR = 0.01


def _multinomial(o: Expression, p: Expression, n: Expression, scale: Expression) -> Expression:
    """Over the classes in which crab were seen."""
    counts, is_seen = n * scale * o, o > 0
    classes = log_gamma(counts + (1 - is_seen)) - counts * ca.log(p + TINY)
    return ca.sum(is_seen * classes) - log_gamma(n * scale)


def _robust_multinomial(o: Expression, p: Expression, n: Expression, scale: Expression) -> Expression:
    padding = 1 + o.numel() * TINY
    padded = (o + TINY) / padding
    variance = 0.1 / o.numel() + padded * (1 - padded)
    exponent = -n / (2 * variance * padding**2) * scale * (p - o) ** 2
    constant = (ca.sum(ca.log(variance / n)) - o.numel() * ca.log(scale)) / 2
    return constant - ca.sum(ca.log(ca.exp(exponent) + _OUTLIER_FLOOR))


def _robust_multinomial_2018(o: Expression, p: Expression, n: Expression, scale: Expression) -> Expression:
    variance = 0.1 / o.numel() + 2 * o * (1 - o)
    misfit = n / variance * scale * (p - o) ** 2
    return ca.sum(ca.log(variance)) / 2 - ca.sum(ca.log(ca.exp(-misfit) + _OUTLIER_FLOOR))


def _robust_normal(o: Expression, p: Expression, n: Expression, scale: Expression) -> Expression:
    """The robust form with the normal distribution's constant."""
    variance = (o * (1 - o) + 0.1 / o.numel()) / n / scale
    misfit = (p - o) ** 2 / (2 * variance)
    return ca.sum(ca.log(2 * math.pi * variance) / 2 - ca.log(ca.exp(-misfit) + _OUTLIER_FLOOR))


def _sum_of_possible(classes: Expression, o: Expression, p: Expression) -> Expression:
    """Without the classes that tail pooling has emptied, at which a Dirichlet is not defined."""
    is_predicted = column([not share.is_zero() for share in p.nonzeros()])
    return ca.sum(ca.if_else(o + is_predicted > 0, classes, 0))


def _dirichlet(o: Expression, p: Expression, n: Expression, scale: Expression) -> Expression:
    alpha = n * scale * p
    return _sum_of_possible(log_gamma(alpha) - (alpha - 1) * ca.log(o + 1e-10), o, p) - log_gamma(n * scale)


def _dirichlet_multinomial(o: Expression, p: Expression, n: Expression, theta: Expression) -> Expression:
    counts, alpha = n * o, theta * n * p
    coefficient = log_gamma(n + 1) - ca.sum(log_gamma(counts + 1))
    classes = _sum_of_possible(log_gamma(counts + alpha) - log_gamma(alpha), o, p)
    return -(coefficient + log_gamma(theta * n) - log_gamma(n + theta * n) + classes)


LIKELIHOODS: dict[str, Callable[..., Expression]] = {
    "multinomial": _multinomial,
    "robust_multinomial": _robust_multinomial,
    "robust_multinomial_2018": _robust_multinomial_2018,
    "robust_normal": _robust_normal,
    "dirichlet": _dirichlet,
    "dirichlet_multinomial": _dirichlet_multinomial,
    "none": lambda o, p, n, scale: 0,
}


def sample_nll(likelihood: str, o: Expression, p: Expression, n: Expression, scale: Expression) -> Expression:
    if "dirichlet" in likelihood:  # These look at which predictions are zero.
        return LIKELIHOODS[likelihood](o, p, n, scale)
    return _traced(likelihood, o.numel())(o, p, n, scale)


@cache
def _traced(likelihood: str, n_classes: int) -> ca.Function:
    """CasADi repeats a formula for each sample far more quickly than Python does."""
    symbols = [ca.SX.sym("o", n_classes), ca.SX.sym("p", n_classes), ca.SX.sym("n"), ca.SX.sym("scale")]
    return ca.Function("f", symbols, [ca.SX(LIKELIHOODS[likelihood](*symbols))])


def effective_sample_size(likelihood: str, n: Expression, scale: Expression) -> Expression:
    return (1 + n * scale) / (1 + scale) if likelihood == "dirichlet_multinomial" else n * scale
