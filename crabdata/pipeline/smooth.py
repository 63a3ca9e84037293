"""The steps of `smooth`: one table in, a smoothed series out."""

from pathlib import Path

import polars as pl

from crabdata.checks.before_fit import doubts_of_tables
from crabdata.inputs.series_table import read_series
from crabdata.management.survey_series import SmoothedSeries, smooth_series
from crabdata.model.survey_stock import Smoothing
from crabdata.outputs.bundle import Outputs
from crabdata.tables import Ledger, ReadOptions
from crabdata.tables.declaration import SIMULATED
from crabdata.tables.marks import public_table
from crabdata.tables.schemas.series import SERIES


def smooth_file(
    file: Path, options: ReadOptions, settings: Smoothing, index: str | None, forecast_years: int
) -> tuple[SmoothedSeries, Outputs]:
    ledger = Ledger()
    rows = read_series(file, options, index, ledger)
    last_year = max(rows["year"], default=0) + forecast_years
    rows = ledger.keep(rows, pl.col("value").is_not_null(), SERIES.name, "blank", "Years with no value.")
    smoothed = smooth_series(rows, settings, last_year, str(file))
    labels = {"index": rows["index"][0] or "smoothed", "unit": rows["unit"].max()}
    if ledger.simulated:
        labels[SIMULATED.name] = "yes"
        ledger.note_simulated()
    ledger.note(*smoothed.notes, kind="statistics")
    ledger.doubts += doubts_of_tables({"indices": rows.with_columns(index=pl.lit(labels["index"]))})
    chosen = {"index": index, "forecast_years": forecast_years, "read_as": options.model_dump()}
    outputs = Outputs("smooth", settings.model_dump() | chosen)
    table = smoothed.table.with_columns(**{name: pl.lit(text, pl.String) for name, text in labels.items()})
    outputs.add_input_table("indices", table)
    outputs.add_table("evidence/smoother.csv", public_table(pl.DataFrame([smoothed.smoother.as_json()])))
    outputs.add_ledger(ledger)
    return smoothed, outputs
