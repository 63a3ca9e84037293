"""Whether a fit can be trusted, as checks that each name the parameter at fault and say what to try."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from crabdata.stats.glm.effects import parameter_names
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.indices import LARGEST_SE

# Groups that differ by less than half a percent: for a catch rate, the variance is zero.
SINGULAR_SD = 0.005
# A smooth that uses this share of its columns is held back by k, and not by the data. A k under 6 is meant to do so.
FULL_BASIS, LEAST_COLUMNS = 0.95, 5
# Beyond this factor, the errors are out by 40% or more.
FAR_DISPERSION = 2.0


class Check(NamedTuple):
    check: str
    parameter: str | None
    passed: bool
    advice: str | None


def checked(name: str, at_fault: Iterable[str], advice: str) -> list[Check]:
    """A row for each parameter at fault, or one that has passed."""
    return [Check(name, each, False, advice) for each in at_fault] or [Check(name, None, True, None)]


def as_table(checks: Iterable[Check]) -> pl.DataFrame:
    schema = {"check": pl.String, "parameter": pl.String, "passed": pl.Boolean, "advice": pl.String}
    return pl.DataFrame(list(checks), schema, orient="row")


def verdict(fit: Fit) -> pl.DataFrame:
    return as_table(
        [
            *checked("converged", [] if fit.converged else [unsettled(fit)], "Simplify or remove its term."),
            *checked("coefficients are determined", _undetermined(fit), "Pool its level, or lower its df."),
            *checked("shape is inside its limits", _at_limits(fit), "Try another family, or hold the shape."),
            *checked("variances are above zero", singular(fit), "Remove the term: the fit is the same."),
            *checked("smooths have room", _full_smooths(fit), "Double k, and see whether the index moves."),
            *checked(
                "scatter suits the family",
                ["Pearson dispersion"]
                * bool(abs(np.log(max(fit.pearson_dispersion, 1e-12))) > np.log(FAR_DISPERSION)),
                "Try another family, and look at the largest residuals.",
            ),
        ]
    )


def unsettled(fit: Fit) -> str:
    """The parameter that is farthest from its optimum."""
    names = fit.fixed.names(fit.fixed.design.keep)
    if fit.laplace:
        outer = [f"log sd {name}" for name in parameter_names(fit.terms)] + fit.family.free_names()
        if np.isfinite(gradient := fit.laplace.gradient[-len(outer) :]).all():
            return outer[int(np.abs(gradient).argmax())]
    score, weight = fit.family.score_and_weight(fit.frame.response.y, fit.eta)
    design = fit.fixed.design
    distance = np.abs(design.sums(score)) / np.sqrt(np.diag(design.gram(np.abs(weight))) + 1e-300)
    is_settled = distance.max() < 1e-3 and fit.family.free()
    return fit.family.free_names()[0] if is_settled else names[int(distance.argmax())]


def _undetermined(fit: Fit) -> list[str]:
    """Those whose error alone would move the rows that they touch by a factor of 150."""
    design, ones = fit.fixed.design, np.ones(fit.n_rows)
    is_factor = np.array([term.is_factor for term in fit.fixed.terms])[fit.fixed.owners[design.keep]]
    gram = design.gram(ones)
    spread = np.sqrt(np.maximum(np.diag(gram) / fit.n_rows - (design.sums(ones) / fit.n_rows) ** 2, 0))
    se = np.sqrt(np.abs(np.diag(fit.covariance))) * np.where(is_factor, 1, spread)
    # The first term carries the intercept, whose error is mostly that of the slopes. The index checks it.
    is_wide = (fit.fixed.owners[design.keep] > 0) & ~(se < LARGEST_SE * fit.frame.unit)
    return [name for name, wide in zip(fit.fixed.names(design.keep), is_wide, strict=True) if wide]


def _at_limits(fit: Fit) -> Iterator[str]:
    for name, (value, lower, upper) in zip(fit.family.free_names(), fit.family.free(), strict=True):
        if min(value - lower, upper - value) < 0.01:
            yield name


def singular(fit: Fit) -> list[str]:
    multipliers = {term.label: term.typical_multiplier / fit.frame.unit for term in fit.terms}
    return [label for label, sd in fit.random_sds.items() if sd * multipliers[label] < SINGULAR_SD]


def _full_smooths(fit: Fit) -> Iterator[str]:
    for term in fit.terms:
        if term.curves is not None and term.smooth:
            columns = term.block.shape[1] + term.curves.shape[1]
            used = term.block.shape[1] + fit.effective_df[term.label]
            if columns >= LEAST_COLUMNS * len(term.cells) and used > FULL_BASIS * columns:
                yield term.label
