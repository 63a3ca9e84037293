"""A survey series through the random-walk smoother, as a table."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from crabdata.errors import InputError
from crabdata.management.limits import Smoother
from crabdata.model.survey_stock import Smoothing
from crabdata.stats.smoother import Walk, smooth_walk
from crabdata.tables.validation import describe

MIN_YEARS = 3
MIN_CV, MAX_CV = 1e-6, 1e3


@dataclass(frozen=True, eq=False)
class SmoothedSeries:
    table: pl.DataFrame
    """One row a year: the smoothed value, CV, log-scale SE and limits, then the same for the observation."""
    walk: Walk
    notes: list[str]

    @property
    def smoother(self) -> Smoother:
        return Smoother.model_validate(self.walk, from_attributes=True)


def smooth_series(series: pl.DataFrame, settings: Smoothing, last_year: int, label: str) -> SmoothedSeries:
    """Smooths a table of `year`, `value` and `cv`, from its first usable year to `last_year`."""
    used, notes = _usable(series.sort("year"), settings, label)
    years = pl.DataFrame({"year": pl.int_range(used["year"][0], last_year + 1, eager=True)})
    observed = years.join(used.select("year", "value", "cv"), on="year", how="left", maintain_order="left")
    log_values, variances = np.log(observed["value"].to_numpy()), np.log1p(observed["cv"].to_numpy() ** 2)
    walk = smooth_walk(log_values, variances, settings.process_sd)
    if walk.process_sd == 0 and settings.process_sd is None:
        notes.append(
            "The process SD is zero: the series varies no more than its CVs explain. Every year is the "
            "weighted mean, and the limits allow for no change between years."
        )
    if walk.log_se.max() > 20:
        raise InputError(f"{label}: the series is too erratic to smooth. Check its values and CVs.")
    reach = special.ndtri((1 + settings.interval) / 2)
    table = years.with_columns(
        value=np.exp(walk.log_mean),
        cv=np.sqrt(np.expm1(walk.log_se**2)),
        se=walk.log_se,
        lower=np.exp(walk.log_mean - reach * walk.log_se),
        upper=np.exp(walk.log_mean + reach * walk.log_se),
        observed=observed["value"],
        observed_cv=observed["cv"],
        observed_lower=np.exp(log_values - reach * np.sqrt(variances)),
        observed_upper=np.exp(log_values + reach * np.sqrt(variances)),
        interval=settings.interval,
    )
    return SmoothedSeries(table.fill_nan(None), walk, notes)


def _usable(series: pl.DataFrame, settings: Smoothing, label: str) -> tuple[pl.DataFrame, list[str]]:
    """Zero has no logarithm, so it is a gap unless a stand-in is given."""
    value, cv, notes = pl.col("value"), pl.col("cv"), []
    faults = {
        "the year is given more than once.": pl.col("year").is_duplicated(),
        f"a value above zero needs a CV from {MIN_CV:g} to {MAX_CV:g}.": (
            (value > 0) & ~cv.is_between(MIN_CV, MAX_CV).fill_null(False)
        ),
    }
    for fault, is_bad in faults.items():
        bad = series.select(is_bad.fill_null(False)).to_series()
        if problems := describe(series, bad, {name: name for name in ("year", "value", "cv")}, fault, label):
            raise InputError(*problems)
    if zeros := ", ".join(map(str, series.filter(value == 0)["year"])):
        if settings.zero_value is None:
            notes.append(
                f"The estimate of zero in {zeros} was treated as a gap, which makes the smoothed series too "
                "high there. To count it as a small value instead, give a zero value."
            )
        else:
            notes.append(
                f"Zero in {zeros} was taken as {settings.zero_value:g}, with CV {settings.zero_cv:g}."
            )
            series = series.with_columns(
                value=pl.when(value == 0).then(settings.zero_value).otherwise(value),
                cv=pl.when(value == 0).then(settings.zero_cv).otherwise(cv),
            )
    used, needed = series.filter(value > 0), MIN_YEARS if settings.process_sd is None else 1
    if len(used) < needed:
        raise InputError(
            f"{label}: {len(used)} of the years have a value above zero. The smoother needs {MIN_YEARS}, "
            "or one and a given process SD."
        )
    if (used["cv"] > 5).all():
        notes.append("Every CV is above 5. If they are percentages, divide them by 100.")
    return used, notes
