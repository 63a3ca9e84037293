"""Judges any model of CPUE from the outside: its residuals by year, and its index as years are peeled."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from crabdata import progress
from crabdata.errors import InputError
from crabdata.inputs.cpue.settings import Standardisation
from crabdata.stats.glm.verdict import Check, as_table, checked

if TYPE_CHECKING:
    from crabdata.inputs.standardise import Standardised

Refit = Callable[[pl.DataFrame, Standardisation], "Standardised"]

_QUANTILES = {
    "lowest_5%": 0.05,
    "lower_quartile": 0.25,
    "median": 0.5,
    "upper_quartile": 0.75,
    "highest_5%": 0.95,
}
# A year's residuals are at fault if their mean or log SD is this far from zero, and this many of its standard errors.
FAR_RESIDUALS, STANDARD_ERRORS = 0.25, 4.0
# A peel is at fault if its last year differs from the whole fit's by this share, and by that year's standard error.
FAR_PEEL = 0.1


def with_residuals_by_year(found: "Standardised") -> "Standardised":
    """Under the model, each year's quantile residuals are standard normal."""
    residuals, year = found.evidence.get("residuals"), found.fit.frame.year
    if residuals is None or not residuals["quantile_residual"].count():
        return found
    residual = pl.col("quantile_residual")
    quantiles = {name: residual.quantile(share, "linear") for name, share in _QUANTILES.items()}
    table = (
        residuals.select(residual, year=pl.col(year).cast(pl.Int64))
        .group_by("year", maintain_order=True)
        .agg(n_rows=residual.count(), mean=residual.mean(), sd=residual.std(), **quantiles)
        .sort("year")
    )
    error = STANDARD_ERRORS / pl.col("n_rows").sqrt()
    is_off = pl.col("mean").abs() > error.clip(FAR_RESIDUALS)
    is_uneven = pl.col("sd").log().abs() > (error / np.sqrt(2)).clip(FAR_RESIDUALS)
    years = (f"{year} {each}" for each in table.filter(is_off | is_uneven)["year"])
    advice = (
        "The family misjudges that year's scatter, and so its error. Look at its rows, or try another family."
    )
    return _with(found, checked("residuals are alike by year", years, advice), residuals_by_year=table)


def with_peels(found: "Standardised", settings: Standardisation, refit: Refit) -> "Standardised":
    """Refits without the last year, the last two, and so on. Each is scaled to the whole index over its own years."""
    years, column = found.index["year"].to_list(), pl.col(found.fit.frame.year).cast(pl.Float64)
    if settings.peels > len(years) - 2:
        raise InputError(
            f"{settings.peels} peels would leave under two of the index's {len(years)} years. Ask for fewer."
        )
    whole = found.index.select("year", "se", whole="value")
    tables, unstable, notes = [_scaled(found.index, whole, 0)], [], []
    with progress.task("Peeling years") as advance:
        for peel in range(1, settings.peels + 1):
            advance(f"to {(last := years[-1 - peel])}")
            try:
                peeled = refit(found.records.filter(column <= last), settings)
            except InputError as error:
                notes.append(f"The peel to {last} could not be fitted. {error}")
                continue
            if not peeled.converged:
                notes.append(f"The peel to {last} did not converge, and is left out.")
                continue
            tables.append(_scaled(peeled.index, whole, peel))
            year, change = tables[-1].select("year", "change").row(-1)
            if abs(np.log1p(change)) > max(FAR_PEEL, whole.filter(year=year)["se"].item()):
                unstable.append(f"{found.fit.frame.year} {year}")
    advice = "Later years change this one's index, through another term. See which in the table influence."
    checks = checked("index is stable when peeled", unstable, advice)
    checks += [Check("peels can be fitted", None, False, "See the notes.")] * bool(notes)
    return replace(_with(found, checks, peels=pl.concat(tables)), notes=[*found.notes, *notes])


def _scaled(index: pl.DataFrame, whole: pl.DataFrame, peel: int) -> pl.DataFrame:
    ratio = pl.col("value") / pl.col("whole")
    ratio /= ratio.log().mean().exp()
    both = index.select("year", "value").join(whole, on="year", maintain_order="left")
    return both.select(
        pl.lit(peel, pl.Int64).alias("peel"), "year", value=ratio * pl.col("whole"), change=ratio - 1
    )


def _with(found: "Standardised", checks: list[Check], **tables: pl.DataFrame) -> "Standardised":
    verdicts = [found.evidence.get("verdict", pl.DataFrame()), as_table(checks)]
    return replace(
        found, evidence=found.evidence | tables | {"verdict": pl.concat(verdicts, how="diagonal_relaxed")}
    )
