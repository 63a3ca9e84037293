"""Simulated tables as files."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from crabdata.examples.simulator.population import Population

TruthRow = tuple[str, int, float, str]
"""A series, a year, its true value and the unit."""


def labelled(rows: pl.DataFrame | pl.LazyFrame) -> pl.LazyFrame:
    """Whatever is computed from a file with this column is marked as simulated."""
    return rows.lazy().with_columns(simulated=pl.lit("yes"))


def texts(files: Mapping[str, pl.LazyFrame]) -> dict[str, str]:
    # Not the project's own writer, which would guard the agency's "-" against spreadsheets.
    return {name: rows.collect().write_csv() for name, rows in files.items()}


def series_rows(name: str, values: Mapping[int, float], unit: str = "t") -> list[TruthRow]:
    return [(name, year, float(value), unit) for year, value in values.items()]


def index_rows(name: str, index: Mapping[int, float]) -> list[TruthRow]:
    """Scaled to a geometric mean of 1."""
    mean = np.exp(np.log([*index.values()]).mean())
    return series_rows(name, {year: value / mean for year, value in index.items()}, "index")


def population_rows(population: Population) -> list[TruthRow]:
    rows = series_rows("mmb", {year: state.mmb_t for year, state in population.history.items()})
    next_year = max(population.history) + 1
    return rows + [
        (name, next_year, value, "per year" if name.startswith("f") else "t")
        for name, value in population.reference_points().items()
    ]


def truth_table(area: str, rows: Iterable[TruthRow]) -> pl.DataFrame:
    """What an estimate from the extracts should recover."""
    truth = pl.DataFrame(list(rows), ["series", "year", "value", "unit"], orient="row")
    return truth.select(pl.lit(area).alias("area"), pl.all()).with_columns(pl.col("value").round(6))
