"""Growth at a moult, the probabilities of moulting and maturing, and the sizes of recruits."""

from collections.abc import Sequence
from itertools import pairwise

import casadi as ca

from crabdata.assessment.population.values import Values
from crabdata.assessment.special import Expression, column, differences, gamma_cdf, logistic, normal_cdf
from crabdata.model.description import Model
from crabdata.model.parameter import in_year
from crabdata.model.shapes import Growth, Probability

# A negative mean increment is no gamma distribution, but an optimiser may try one on its way.
_SMALLEST_SHAPE = 1e-8


def mean_increment_mm(growth: Growth, values: Values, size_mm: Expression, year: int) -> Expression:
    p, by_size = values.of_shape(growth, year)
    if growth.form == "linear":
        return p["intercept_mm"] - p["decline_per_mm"] * size_mm
    if growth.form == "power":
        return ca.exp(p["log_coefficient"]) * size_mm ** p["exponent"] - size_mm
    if growth.form == "power_through_points":
        exponent = ca.log(p["large_after_mm"] / p["small_after_mm"]) / ca.log(p["large_mm"] / p["small_mm"])
        return p["small_after_mm"] * (size_mm / p["small_mm"]) ** exponent - size_mm
    return by_size


def scale_mm(growth: Growth, values: Values, year: int) -> Expression:
    """The scale of the gamma distribution, or the standard deviation of the normal."""
    p, _ = values.of_shape(growth, year)
    return ca.exp(p["log_scale_mm"]) if growth.form == "power" else p["scale_mm"]


def _with_open_ends(share_below_inner_edges: Expression) -> Expression:
    return differences(ca.vertcat(0, share_below_inner_edges, 1))


def gamma_shares(edges_mm: Expression, mean_mm: Expression, scale: Expression) -> Expression:
    """A gamma distribution cut to these size classes."""
    shares = differences(gamma_cdf(ca.fmax(edges_mm, 1e-9) / scale, mean_mm / scale))
    return shares / ca.sum(shares)


class GammaIncrements:
    """The costliest part of a model, so size classes and periods with the same increment share the work."""

    def __init__(self) -> None:
        self._built: dict[tuple[int, int], tuple[dict[float, Expression], Expression, Expression]] = {}

    def share_below(self, gains_mm: list[float], increment: Expression, scale: Expression) -> Expression:
        key = increment.element_hash(), scale.element_hash()  # Unique for as long as the two are kept.
        below, *_ = self._built.setdefault(key, ({}, increment, scale))
        if new := [gain for gain in gains_mm if gain not in below]:
            shares = gamma_cdf(column(new) / scale, ca.fmax(increment / scale, _SMALLEST_SHAPE))
            below.update(zip(new, ca.vertsplit(shares), strict=True))
        return ca.vertcat(*(below[gain] for gain in gains_mm))


def transition(model: Model, sex: str, values: Values, year: int, gamma: GammaIncrements) -> Expression:
    """The matrix that takes a column of moulting crab to their sizes after the moult."""
    growth, n_sizes = model.sexes[sex].growth, model.size_classes(sex)
    matrix = ca.SX(model.n_sizes, model.n_sizes)
    if growth.form == "matrix":
        matrix[:n_sizes, :n_sizes] = ca.sparsify(ca.DM(in_year(growth.matrix, year)).T)
        return matrix
    increments = mean_increment_mm(growth, values, column(model.mid_sizes_mm), year)
    scale = scale_mm(growth, values, year)
    for before, size_mm in enumerate(model.mid_sizes_mm[: n_sizes - 1]):
        edges_mm, increment = model.size_breaks_mm[before : n_sizes + 1], increments[before]
        gains_mm = [edge - size_mm for edge in edges_mm[1:-1]]
        if growth.distribution == "gamma_size":
            shares = gamma_shares(column(edges_mm), size_mm + increment, scale)
        elif growth.distribution == "normal":
            shares = _with_open_ends(normal_cdf((column(gains_mm) - increment) / scale))
        else:
            shares = _with_open_ends(gamma.share_below(gains_mm, increment, scale))
        matrix[before:n_sizes, before] = shares
    matrix[n_sizes - 1, n_sizes - 1] = 1
    return matrix


def probability(
    shape: Probability, values: Values, mid_sizes_mm: Sequence[float], year: int, rises: bool
) -> Expression:
    p, by_size = values.of_shape(shape, year)
    if shape.form == "logistic":
        z = (column(mid_sizes_mm) - p["size_50_mm"]) / (p["size_50_mm"] * p["cv"])
        return logistic(z if rises else -z)
    if shape.form == "given":
        return column(in_year(shape.given, year))
    return by_size if shape.form == "by_size" else column([1] * len(mid_sizes_mm))


def recruit_sizes(model: Model, sex: str, values: Values) -> Expression:
    recruitment, n_classes = model.recruitment, model.sexes[sex].recruit_size_classes
    mean_mm, scale = values(recruitment.mean_size_mm), values(recruitment.size_scale_mm)
    if sex == "female":
        mean_mm = mean_mm * ca.exp(values(recruitment.female_log_size_ratio))
        scale = scale * ca.exp(values(recruitment.female_log_scale_ratio))
    if n_classes == 1:
        shares = ca.SX(1)
    elif recruitment.size_distribution == "gamma":
        shares = gamma_shares(column(model.size_breaks_mm[: n_classes + 1]), mean_mm, scale)
    else:
        first, second = next(pairwise(model.mid_sizes_mm))
        distance_mm = column(model.mid_sizes_mm) - first + (second - first) / 2
        density = distance_mm ** (mean_mm / scale**2 - 1) * ca.exp(-distance_mm / scale)
        shares = ca.vertcat(density[: n_classes - 1], ca.sum(density[n_classes - 1 :])) / ca.sum(density)
    return ca.vertcat(shares, ca.SX.zeros(model.n_sizes - n_classes))
