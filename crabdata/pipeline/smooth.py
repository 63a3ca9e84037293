"""The steps of `smooth`: one table in, a smoothed series out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from crabdata.checks.before_fit import doubts_of_tables
from crabdata.checks.series import tabled_series
from crabdata.checks.survey_stock import doubts_of_strata
from crabdata.errors import InputError
from crabdata.inputs.series_table import read_series, series_in
from crabdata.management.survey_series import SmoothedSeries, smooth_series
from crabdata.model.survey_stock import Smoothing
from crabdata.outputs.bundle import Outputs
from crabdata.tables import Ledger, ReadOptions
from crabdata.tables.declaration import SIMULATED
from crabdata.tables.marks import Marked, public_table
from crabdata.tables.schemas.series import SERIES


def smooth_file(
    file: Path,
    options: ReadOptions,
    settings: Smoothing,
    index: str | Sequence[str] | None,
    forecast_years: int,
) -> tuple[SmoothedSeries, Outputs]:
    ledger = Ledger()
    rows = read_series(file, options, index, ledger)
    last_year = max(rows["year"], default=0) + forecast_years
    _require_values(rows, str(file))
    rows = ledger.keep(rows, pl.col("value").is_not_null(), SERIES.name, "blank", "Years with no value.")
    smoothed = smooth_series(rows, settings, last_year, str(file))
    labels = {"index": rows["index"][0] or "smoothed", "unit": rows["unit"].max()}
    if ledger.simulated:
        labels[SIMULATED.name] = "yes"
        ledger.note_simulated()
    ledger.note(*smoothed.notes, kind="statistics")
    name = pl.col("stratum") if len(smoothed.strata) else pl.lit(labels["index"])
    tables = {"indices": rows.with_columns(index=name)}
    ledger.doubts += [*doubts_of_tables(tables), *doubts_of_strata(tabled_series(tables))]
    chosen = {"index": index, "forecast_years": forecast_years, "read_as": options.model_dump()}
    outputs = Outputs("smooth", settings.model_dump() | chosen)
    table = smoothed.table.with_columns(**{name: pl.lit(text, pl.String) for name, text in labels.items()})
    outputs.add_input_table("indices", table)
    outputs.add_table("evidence/smoother.csv", public_table(pl.DataFrame([smoothed.smoother.as_json()])))
    if len(smoothed.strata):
        outputs.add_table("evidence/strata.csv", Marked(smoothed.strata, not ledger.counts_vessels))
    outputs.add_ledger(ledger)
    return smoothed, outputs


def smooth_table(table: Any, settings: Smoothing, forecast_years: int) -> SmoothedSeries:
    rows = series_in(table)
    if rows.is_empty() or not 0 <= forecast_years <= 100:
        raise InputError("The table must have rows, and forecast must be from 0 to 100 years.")
    _require_values(rows, "The table")
    return smooth_series(rows.drop_nulls("value"), settings, max(rows["year"]) + forecast_years, "The table")


def _require_values(rows: pl.DataFrame, label: str) -> None:
    """A stratum of blanks would drop out of the total unseen."""
    if blank := set(rows["stratum"].drop_nulls()) - set(rows.drop_nulls("value")["stratum"]):
        raise InputError(
            f"{label}: stratum {min(blank)} has no value in any year. Give one, or remove its rows."
        )
