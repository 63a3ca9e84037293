"""Functions that CasADi lacks, written so that it can differentiate them twice."""

import math
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

import casadi as ca
import numpy as np

Expression = Any
"""A CasADi SX scalar, column or matrix, or a plain number."""

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_LARGEST_EXPONENT = 60  # ADMB's, beyond which a logistic's derivatives would overflow for nothing

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_SHIFT = 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(17)  # good to about 1e-11, relative


def column(values: Any) -> Expression:
    return ca.SX(np.asarray(values, dtype=float))


@lru_cache(maxsize=64)
def constant_column(values: tuple[float, ...]) -> Expression:
    """For those of a model's settings that every year needs. It is shared, so must not be changed."""
    return ca.DM(values)


def logistic(x: Expression) -> Expression:
    return 1 / (1 + ca.exp(ca.fmin(-x, _LARGEST_EXPONENT)))


def normal_cdf(z: Expression) -> Expression:
    return (1 + ca.erf(z / math.sqrt(2))) / 2


def normal_nll(residuals: Expression, sd: Expression) -> Expression:
    return ca.sum(HALF_LOG_TWO_PI + ca.log(sd) + (residuals / sd) ** 2 / 2)


def differences(values: Expression) -> Expression:
    return values[1:, 0] - values[:-1, 0]


def _traced(formula: Callable[[Expression], Expression]) -> Callable[[Expression], Expression]:
    """The same formula for each entry of a column, repeated by CasADi, which is far quicker at it than Python."""
    x = ca.SX.sym("x")
    function = ca.Function("f", [x], [formula(x)])
    return wraps(formula)(lambda values: function(values.T).T if values.numel() else values)


@_traced
def _stirling(x: Expression) -> Expression:
    series, inverse_square = 0, 1 / x**2
    for coefficient in reversed(_STIRLING):
        series = series * inverse_square + coefficient
    return (x - 0.5) * ca.log(x) - x + HALF_LOG_TWO_PI + series / x


@_traced
def log_gamma(x: Expression) -> Expression:
    """Stirling's series, taken at x + 8 where it is good to 1e-14, and stepped back down."""
    rising = x
    for step in range(1, _SHIFT):
        rising = rising * (x + step)
    return _stirling(x + _SHIFT) - ca.log(rising)


def gamma_cdf(x: Expression, shape: Expression) -> Expression:
    """P(shape, x) for a column of positive x, with its relative accuracy kept in the lower tail.

    A series would need as many terms as x is large, and x changes during a fit. But the cube root of a gamma
    variable is close to normal, so one fixed quadrature over the nearer tail serves every shape above 8, and
    the recurrence P(a, x) = P(a + 1, x) + x^a exp(-x) / Gamma(a + 1) brings any shape up to that.
    """
    a = shape + _SHIFT
    root = (x / a) ** (1 / 3)
    sd = 1 / (3 * ca.sqrt(a))
    below_mode = root < 1
    # The tail reaches out to where the density, from its slope here, has fallen by exp(-32).
    slope = 3 * a * sd * (1 / root - root**2) * (2 * below_mode - 1)
    width = 64 * sd / (ca.sqrt(slope**2 + 64) + slope)
    step = ca.if_else(below_mode, -ca.fmin(width, root), width)
    # A row of nodes for each x. With a's cube root taken inside, each needs one step fewer.
    cube_root = a ** (1 / 3)
    log_weights = column(np.log(_WEIGHTS / 2)) + (math.log(3) + ca.log(a) / 3 - _stirling(a))
    v = cube_root * root + (cube_root * step) @ column((_NODES + 1) / 2).T
    tail = ca.sum1(ca.exp(log_weights + ((3 * a - 1) * ca.log(v) - v**2 * v).T)).T
    term = lower_terms = ca.exp(shape * ca.log(x) - x - log_gamma(shape + 1))
    for up in range(1, _SHIFT):
        term = term * x / (shape + up)
        lower_terms = lower_terms + term
    return (1 - below_mode) - step * tail + lower_terms


def spline_basis(knots: Any, points: Any) -> Expression:
    """Times the values at the knots, this gives the cubic spline with level ends at the points."""
    from scipy.interpolate import CubicSpline

    return column(CubicSpline(knots, np.eye(len(knots)), bc_type="clamped")(points))
