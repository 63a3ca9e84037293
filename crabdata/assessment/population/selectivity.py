"""The forms of selectivity and retention. Each takes the size classes' midpoints x, then its parameters."""

import math
from collections.abc import Callable

import casadi as ca

from crabdata.assessment.population.values import Values
from crabdata.assessment.special import Expression, column, logistic, spline_basis
from crabdata.model.parameter import in_year
from crabdata.model.shapes import Curve

ROUGH_FORMS = ("by_size", "by_size_then_flat", "spline", "spline_flat_ends")
"""Those that the smoothness penalty applies to."""

_JOIN_PER_MM = 5
# GMACS's stand-ins for 0 and 1, which keep every logarithm finite.
_ALMOST_NONE, _ALMOST_ALL, _GIVEN_MARGIN = math.exp(-60) / 2, 1 - 1e-8, 1e-10


def _logistic(x: Expression, size_50_mm: Expression, width_mm: Expression) -> Expression:
    return logistic((x - size_50_mm) / width_mm)


def _logistic_50_95(x: Expression, size_50_mm: Expression, size_95_mm: Expression) -> Expression:
    return logistic(math.log(19) * (x - size_50_mm) / (size_95_mm - size_50_mm))


def _logistic_slope(x: Expression, slope_per_mm: Expression) -> Expression:
    """0.999 in the largest class."""
    return logistic(slope_per_mm * (x - x[-1]) + math.log(999))


def _declining_logistic(x: Expression, size_50_mm: Expression, slope_per_mm: Expression) -> Expression:
    return logistic(slope_per_mm * (size_50_mm - x))


def _stacked_logistic(
    x: Expression,
    first_share: Expression,
    size_50_mm: Expression,
    width_mm: Expression,
    second_size_50_mm: Expression,
    second_width_mm: Expression,
) -> Expression:
    first, second = _logistic(x, size_50_mm, width_mm), _logistic(x, second_size_50_mm, second_width_mm)
    return first_share * first + (1 - first_share) * second


def _normal_limb(mm_from_peak: Expression, sd_mm: Expression) -> Expression:
    """A normal curve where the distance is positive, joined smoothly to 1 where it is negative."""
    on_limb = logistic(_JOIN_PER_MM * mm_from_peak)
    bell = ca.exp(-ca.fmin((mm_from_peak / sd_mm) ** 2 / 2, 60))
    return on_limb * bell + logistic(-_JOIN_PER_MM * mm_from_peak)


def _ascending_normal(x: Expression, rise_sd_mm: Expression, peak_mm: Expression) -> Expression:
    return _normal_limb(peak_mm - x, rise_sd_mm)


def _double_normal(
    x: Expression, rise_sd_mm: Expression, peak_mm: Expression, fall_sd_mm: Expression
) -> Expression:
    return _flat_topped_normal(x, rise_sd_mm, peak_mm, fall_sd_mm, peak_mm)


def _flat_topped_normal(
    x: Expression,
    rise_sd_mm: Expression,
    peak_mm: Expression,
    fall_sd_mm: Expression,
    fall_from_mm: Expression,
) -> Expression:
    return _normal_limb(peak_mm - x, rise_sd_mm) * _normal_limb(x - fall_from_mm, fall_sd_mm)


_FORMULAS: dict[str, Callable[..., Expression]] = {
    "logistic": _logistic,
    "logistic_50_95": _logistic_50_95,
    "logistic_slope": _logistic_slope,
    "declining_logistic": _declining_logistic,
    "stacked_logistic": _stacked_logistic,
    "ascending_normal": _ascending_normal,
    "double_normal": _double_normal,
    "flat_topped_normal": _flat_topped_normal,
    "all": lambda x: _ALMOST_ALL + 0 * x,
    "none": lambda x: _ALMOST_NONE + 0 * x,
}


def unscaled(curve: Curve, values: Values, mid_sizes_mm: list[float], year: int) -> Expression:
    named, by_size = values.of_shape(curve, year)
    n_given, n_sizes = len(curve.by_size), len(mid_sizes_mm)
    if curve.form == "given":
        return ca.fmin(ca.fmax(column(in_year(curve.given, year)), _GIVEN_MARGIN), 1 - _GIVEN_MARGIN)
    if curve.form.startswith("by_size"):
        return by_size[[min(size, n_given - 1) for size in range(n_sizes)]]
    if curve.form.startswith("spline"):
        knots = curve.knots_mm
        within_knots = [min(max(size, knots[0]), knots[-1]) for size in mid_sizes_mm]
        basis = spline_basis(knots, mid_sizes_mm if curve.form == "spline" else within_knots)
        return ca.exp(basis @ ca.log(by_size))
    formula = _FORMULAS[curve.form](column(mid_sizes_mm), **named)
    return ca.vertcat(by_size, formula[n_given:, 0])


def at_size(curve: Curve, values: Values, mid_sizes_mm: list[float], year: int) -> Expression:
    share = unscaled(curve, values, mid_sizes_mm, year)
    if curve.one_at_size_class:
        share = share / share[curve.one_at_size_class - 1]
    return share * values(curve.maximum, year) if curve.maximum else share
