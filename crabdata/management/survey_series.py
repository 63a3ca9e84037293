"""A survey series, or those of several strata, through the random-walk smoother, as a table."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.management.limits import Smoother
from crabdata.model.survey_stock import Smoothing
from crabdata.stats.matrix import Array
from crabdata.stats.smoother import Walk, smooth_strata
from crabdata.tables import plain_name
from crabdata.tables.validation import describe

MIN_YEARS = 3
MIN_CV, MAX_CV = 1e-6, 1e3
STRATUM = "stratum"
_NO_PROCESS_SD = (
    "The process SD is zero: the series varies no more than its CVs explain. Every year is the weighted mean, "
    "and the limits allow for no change between years."
)


@dataclass(frozen=True, eq=False)
class SmoothedSeries:
    """A survey series, or the sum of several strata, through the smoother."""

    table: pl.DataFrame
    """One row a year: the smoothed value, CV, log-scale SE and limits, then the same for the observation.

    Of several strata it is the total, which is observed only in a year when all of them are.
    """
    strata: pl.DataFrame
    """The same for each of several strata, with its process SD. Empty for a single series."""
    log_covariance: Array
    """Between the years of `table`."""
    smoother: Smoother
    notes: list[str]


def smooth_series(series: pl.DataFrame, settings: Smoothing, last_year: int, label: str) -> SmoothedSeries:
    """Smooths a table of `year`, `value`, `cv` and perhaps STRATUM, from its first usable year to `last_year`."""
    usable, notes = _usable_strata(series, settings, label)
    first_year = min(rows["year"][0] for rows in usable.values())
    if (settings.first_year or 0) > first_year:
        raise InputError(
            f"{label}: the series begins in {first_year}, and first_year can only carry it further back."
        )
    years = pl.DataFrame({"year": pl.int_range(settings.first_year or first_year, last_year + 1, eager=True)})
    observed = [years.join(rows, on="year", how="left", maintain_order="left") for rows in usable.values()]
    values, cvs = (np.array([rows[name].to_numpy() for rows in observed]) for name in ("value", "cv"))
    walks = smooth_strata(np.log(values), np.log1p(cvs**2), settings.process_sd, settings.shared_sd)
    if max(walk.log_se.max() for walk in walks.strata) > 20:
        raise InputError(f"{label}: the series is too erratic to smooth. Check its values and CVs.")
    if settings.process_sd is None:
        notes += [
            _of(name, _NO_PROCESS_SD)
            for name, walk in zip(usable, walks.strata, strict=True)
            if walk.process_sd == 0
        ]
    tables = [
        _table(years, walk.log_mean, walk.log_se, value, cv, settings.interval)
        for walk, value, cv in zip(walks.strata, values, cvs, strict=True)
    ]
    strata = pl.concat(
        table.select(
            pl.lit(name, pl.String).alias(STRATUM), pl.all(), process_sd=pl.lit(walk.process_sd, pl.Float64)
        )
        for name, table, walk in zip(usable, tables, walks.strata, strict=True)
    )
    smoother = _smoother(walks.strata, settings)
    if len(tables) == 1:
        return SmoothedSeries(tables[0], strata.clear(), walks.strata[0].log_covariance, smoother, notes)
    total, log_se = values.sum(axis=0), np.sqrt(np.diag(walks.log_total_covariance))
    total_cv = np.sqrt(np.sum((values * cvs) ** 2, axis=0)) / total
    table = _table(years, walks.log_total, log_se, total, total_cv, settings.interval)
    spans = [f"{name} ({rows['year'][0]} to {rows['year'][-1]})" for name, rows in usable.items()]
    notes.append(
        f"The strata {listed(spans)} are smoothed apart and added up. Each is level beyond its years."
    )
    return SmoothedSeries(table, strata, walks.log_total_covariance, smoother, notes)


def _table(
    years: pl.DataFrame, log_mean: Array, log_se: Array, observed: Array, cv: Array, interval: float
) -> pl.DataFrame:
    reach, observed_se = NormalDist().inv_cdf((1 + interval) / 2), np.sqrt(np.log1p(cv**2))
    return years.with_columns(
        value=np.exp(log_mean),
        cv=np.sqrt(np.expm1(log_se**2)),
        se=log_se,
        lower=np.exp(log_mean - reach * log_se),
        upper=np.exp(log_mean + reach * log_se),
        observed=observed,
        observed_cv=cv,
        observed_lower=np.exp(np.log(observed) - reach * observed_se),
        observed_upper=np.exp(np.log(observed) + reach * observed_se),
        interval=interval,
    ).fill_nan(None)


def _smoother(walks: list[Walk], settings: Smoothing) -> Smoother:
    has_one_sd = len(walks) == 1 or settings.shared_sd or settings.process_sd is not None
    return Smoother(
        process_sd=walks[0].process_sd if has_one_sd else None,
        log_process_sd_se=walks[0].log_process_sd_se if has_one_sd else None,
        loglik=sum(walk.loglik for walk in walks),
    )


def _of(stratum: str, note: str) -> str:
    return f"{stratum}: {note}" if stratum else note


def _usable_strata(
    series: pl.DataFrame, settings: Smoothing, label: str
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """A single series has the name ""."""
    strata = {"": series}
    if STRATUM in series.columns and series[STRATUM].n_unique() > 1:
        fault = "the stratum is missing, though other rows have one."
        if problems := describe(series, series[STRATUM].is_null(), {"year": "year"}, fault, label):
            raise InputError(*problems)
        strata = {name: series.filter(pl.col(STRATUM) == name) for name in series[STRATUM].unique().sort()}
        if totals := [name for name in strata if plain_name(name) in ("total", "all", "sum", "combined")]:
            raise InputError(
                f'{label}: the stratum "{totals[0]}" would be added to its own parts. Remove its rows.'
            )
        if lone := [name for name, rows in strata.items() if len(rows) == 1]:
            raise InputError(
                f'{label}: the stratum "{lone[0]}" has one year only. Check the spelling of its name.'
            )
    elif settings.shared_sd:
        raise InputError(f"{label}: a shared process SD needs several strata, and this is one series.")
    usable, notes = {}, []
    for name, rows in strata.items():
        used, own_notes = _usable(rows.sort("year"), settings, f"{label}, stratum {name}" if name else label)
        usable[name] = used.select("year", pl.col("value", "cv").cast(pl.Float64))
        notes += [_of(name, note) for note in own_notes]
    if settings.process_sd is None and sum(len(rows) - 1 for rows in usable.values()) < MIN_YEARS - 1:
        raise InputError(
            f"{label}: the strata have too few years with a value above zero to show a process SD."
        )
    return usable, notes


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
    used, needed = (
        series.filter(value > 0),
        1 if settings.shared_sd or settings.process_sd is not None else MIN_YEARS,
    )
    if len(used) < needed:
        raise InputError(
            f"{label}: {len(used)} of the years have a value above zero. The smoother needs {MIN_YEARS}, "
            "or fewer with a process SD that is given, or shared by strata."
        )
    if (used["cv"] > 5).all():
        notes.append("Every CV is above 5. If they are percentages, divide them by 100.")
    return used, notes
