"""Indices of abundance from a fit, each scaled to a geometric mean of 1."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.levels import Levels, effects
from crabdata.stats.matrix import Array, column_sums

# The limits would then span a factor of more than 10^8.
LARGEST_SE = 5.0
LARGEST_LOG_RANGE = 40.0


@dataclass(frozen=True, eq=False)
class Index:
    years: Array
    log_level: Array
    se: Array
    """On the log scale."""

    def __post_init__(self) -> None:
        if not np.ptp(self.log_level) < LARGEST_LOG_RANGE:
            raise InputError(
                f"The index runs to zero in {self.years[self.log_level.argmin()]}, because the model picks "
                "out its empty catches exactly. Pool rare levels, or remove a term."
            )

    @property
    def value(self) -> Array:
        return np.exp(self.log_level - self.log_level.mean())

    def table(self) -> pl.DataFrame:
        """With the CV of a lognormal of that SE, and limits at two SEs, as the assessments print them."""
        value, se = self.value, self.se
        limits = {"lower": value * np.exp(-2 * se), "upper": value * np.exp(2 * se)}
        return pl.DataFrame(
            {"year": self.years, "value": value, "cv": np.sqrt(np.expm1(se**2)), "se": se, **limits}
        )


def centred_se(covariance: Array) -> Array:
    """The SE of each value less the mean of them all."""
    return np.sqrt(np.maximum(np.diag(covariance) - 2 * covariance.mean(axis=0) + covariance.mean(), 0))


def require_determined(names: Array, se: Array) -> None:
    if not (se < LARGEST_SE).all():
        raise InputError(
            f"The data say almost nothing about {listed(names[~(se < 0.9 * se.max())])}: "
            f"the standard error on the log scale passes {LARGEST_SE:g}. Another term is nearly confounded "
            "with the year, or the catches are too few. Remove or simplify that term."
        )


def canonical_index(fit: Fit, dispersion: float = 1.0) -> Index:
    """The year effects less their mean, so that no reference year is left without a standard error."""
    return yearly_index(fit.frame, effects(fit), dispersion)


def yearly_index(frame: ModelFrame, levels: Levels, dispersion: float = 1.0) -> Index:
    if not levels.estimated.all():
        raise InputError(
            f"Every row of {listed(frame.years[~levels.estimated])} caught something, so its odds are infinite. "
            'Ask for the index "marginal", which is the chance.'
        )
    se = centred_se(dispersion * levels.covariance)
    require_determined(frame.years, se)
    return Index(frame.years, levels.log, se)


def predicted_index(fit: Fit, random_effects: bool) -> Index:
    """Equations C.4 to C.7 of the 2022 Aleutian assessment: each year's mean predicted catch rate.

    This is not standardised, for it moves with the gear and ground that were sampled. Its SE is the
    spread of the predictions, which leaves out the error of the fit.
    """
    frame, live = fit.frame, fit.fixed.live
    if not live.all():
        raise InputError(
            "The predicted index averages the log of each prediction, but some levels caught nothing "
            f"({listed(fit.fixed.names(fit.fixed.without_catch))}). Pool them, or use the canonical index."
        )
    eta = sum(fit.effect(term) for term in fit.terms if random_effects or not term.term.random)
    n = column_sums(frame.year_of_row, np.ones(fit.n_rows))
    mean = column_sums(frame.year_of_row, np.asarray(eta)) / n
    variance = column_sums(frame.year_of_row, (eta - frame.year_of_row @ mean) ** 2) / np.maximum(n - 1, 1)
    if (flat := variance < 1e-20).any():
        raise InputError(
            f"The predictions do not vary within {listed(frame.years[flat])}, so the predicted index would "
            "claim a standard error of zero. Use the canonical index."
        )
    return Index(frame.years, mean + np.log1p(variance / 2), np.sqrt(variance / n))


def nominal_rates(frame: ModelFrame) -> pl.DataFrame:
    """Each year's rows, and its catch over its effort: exp(offset), or one for each row. Row weights apply to both."""
    catch = frame.response.y if frame.formula.law.support == "chance" else frame.catch
    effort = np.ones(len(catch)) if frame.formula.law.support == "chance" else np.exp(frame.offset)
    weights = 1 if frame.weights is None else frame.weights
    catch, effort = (column_sums(frame.year_of_row, weights * each) for each in (catch, effort))
    n_rows = np.bincount(frame.year_of_row.codes)
    return pl.DataFrame({"year": frame.years, "nominal_cpue": catch / effort, "n_rows": n_rows})
