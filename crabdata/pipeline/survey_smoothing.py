"""The steps of `smooth`: one table in, a smoothed series out."""

from pathlib import Path

import polars as pl

from crabdata.assessment.survey_series import SmoothedSeries, smooth_series
from crabdata.errors import InputError
from crabdata.model.survey_stock import Smoothing
from crabdata.pipeline.outputs import Outputs
from crabdata.tables import FILE, LINE, Ledger, ReadOptions, read_table
from crabdata.tables.inputs import INDICES
from crabdata.tables.options import advice
from crabdata.tables.schema import SIMULATED
from crabdata.tables.series import SERIES


def smooth_file(
    file: Path, options: ReadOptions, settings: Smoothing, index: str | None, forecast_years: int
) -> tuple[SmoothedSeries, Outputs]:
    ledger = Ledger()
    rows = _one_series(
        read_table(file, SERIES, _naming_the_value(file, options), ledger=ledger), index, ledger
    )
    last_year = max(rows["year"], default=0) + forecast_years
    rows = ledger.keep(rows, pl.col("value").is_not_null(), SERIES.name, "blank", "Years with no value.")
    smoothed = smooth_series(rows, settings, last_year, str(file))
    labels = {"index": rows["index"][0] or "smoothed", "unit": rows["unit"].max()}
    if ledger.simulated:
        labels[SIMULATED.name] = "yes"
        ledger.notes.append(f"SIMULATED data, not for management: {file}.")
    chosen = {"index": index, "forecast_years": forecast_years, "read_as": options.model_dump()}
    outputs = Outputs("smooth", settings.model_dump() | chosen)
    table = smoothed.table.with_columns(**{name: pl.lit(text, pl.String) for name, text in labels.items()})
    outputs.add_table("indices.csv", table, INDICES)
    outputs.add_table("evidence/smoother.csv", pl.DataFrame([smoothed.summary()]))
    outputs.add_ledger(ledger)
    outputs.notes += smoothed.notes
    return smoothed, outputs


def _naming_the_value(file: Path, options: ReadOptions) -> ReadOptions:
    """Finds the value's heading, so that its column is read and checked like any declared one."""
    rows = read_table(file, SERIES, options)
    if rows.is_empty():
        raise InputError(f"{file}: there are no rows.")
    if rows["value"].count() or "value" in options.columns:
        return options
    others = rows.drop(*SERIES.names, FILE, LINE, SIMULATED.name, strict=False)
    headings = [column.name for column in others if column.dtype.is_numeric()] or others.columns
    if len(headings) != 1:
        found = f"the value could be any of {headings}" if headings else "there is no column of values"
        setting = advice('columns.value = "its heading"')
        raise InputError(f"{file}: {found}. {setting}")
    return options.model_copy(update={"columns": options.columns | {"value": headings[0]}})


def _one_series(rows: pl.DataFrame, index: str | None, ledger: Ledger) -> pl.DataFrame:
    file, names = rows[FILE][0], rows["index"].drop_nulls().unique().sort().to_list()
    if index not in names and (index or len(names) > 1):
        raise InputError(f"{file}: choose one of its indices with --index: {', '.join(names) or 'none'}.")
    if index:
        rows = ledger.keep(rows, pl.col("index") == index, SERIES.name, "other_index", "Other indices.")
    if rows["unit"].drop_nulls().n_unique() > 1:
        raise InputError(f"{file}: the series is in more than one unit. Convert it to one.")
    return rows
