"""The simulation self-test: can the model recover its own estimates from data simulated at them?"""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np
import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.diagnostics.finding import Finding, failures, outcomes, yearly
from crabdata.diagnostics.one_step_ahead import dirichlet_multinomial
from crabdata.diagnostics.refits import Case, refit_job, result_of, sharing_graphs
from crabdata.diagnostics.workers import Workers
from crabdata.model.observations import CatchRow, IndexRow, Observations, Sample
from crabdata.summary import Summary
from crabdata.tables.marks import public_table

QUANTITIES = ("mmb", "bmsy", "b_over_bmsy", "fmsy", "ofl")
Row = TypeVar("Row", CatchRow, IndexRow)


class Recovery(Summary):
    """The relative errors in one quantity."""

    quantity: str
    truth: float
    median_error: float | None
    error_05: float | None
    error_95: float | None


class SelfTest(Summary):
    runs: int
    converged: int
    quantities: list[Recovery]


def _redrawn(fit: Fit, table: str, rows: tuple[Row, ...], random: np.random.Generator) -> tuple[Row, ...]:
    """Swaps each fitted row's residual for a standard normal one. A zero catch stays zero."""
    fitted = [row for series in fit.objective.fits[table].values() for row in series.rows]
    if not fitted:
        return rows
    fits = fit.tables[table]
    values = {
        id(row): row.value * math.exp((random.normal() - residual) * log_sd)
        for row, residual, log_sd in zip(fitted, fits["residual"], fits["log_sd"], strict=True)
        if row.value
    }
    return tuple(replace(row, value=values.get(id(row), row.value)) for row in rows)


def _resampled(fit: Fit, sample: Sample, cells: pl.DataFrame, random: np.random.Generator) -> Sample:
    series = fit.model.size_compositions[sample.series]
    shares, n = cells["predicted"].to_numpy(), cells["effective_size"][0]
    if series.likelihood == "dirichlet":
        shares = random.dirichlet(n * shares)
    else:
        if series.likelihood == "dirichlet_multinomial":
            n, concentration = dirichlet_multinomial(series, sample.sample_size, n)
            shares = random.dirichlet(concentration * shares)
        crab = max(round(n), 1)
        shares = random.multinomial(crab, shares / shares.sum()) / crab
    ends = np.cumsum([len(part) for part in sample.proportions.values()])[:-1]
    parts = (part.tolist() for part in np.split(shares, ends))
    return replace(sample, proportions=dict(zip(sample.proportions, parts, strict=True)))


def simulated(fit: Fit, random: np.random.Generator) -> Observations:
    """Catch, indices and sizes with the errors that the model assumes. Tags and increments stay as observed."""
    real = fit.objective.observations
    samples = [
        sample for series in fit.objective.fits["size_compositions"].values() for sample in series.rows
    ]
    cells = fit.tables["size_compositions"].partition_by("series", "sample") if samples else []
    return replace(
        real,
        catch=_redrawn(fit, "catch", real.catch, random),
        indices=_redrawn(fit, "indices", real.indices, random),
        samples=tuple(_resampled(fit, *each, random) for each in zip(samples, cells, strict=True)),
    )


def self_test(fit: Fit, n_runs: int, seed: int, workers: Workers) -> Finding[SelfTest]:
    """Each refit starts from the model's starting values, not from the truth."""
    runs, truth = range(1, n_runs + 1), result_of(fit)
    cases = [Case(fit.model, simulated(fit, np.random.default_rng([seed, run]))) for run in runs]
    results = workers.run("Self-test", [refit_job(case) for case in sharing_graphs(cases)])
    table = outcomes(results, run=runs).with_columns(
        **{f"{name}_error": (pl.col(name) / getattr(truth, name) - 1).round(12) for name in QUANTITIES}
    )
    converged = table.filter("converged")
    errors = []
    for name in QUANTITIES:
        median, low, high = (converged[f"{name}_error"].quantile(q, "linear") for q in (0.5, 0.05, 0.95))
        errors.append(
            Recovery(
                quantity=name, truth=getattr(truth, name), median_error=median, error_05=low, error_95=high
            )
        )
    return Finding(
        SelfTest(runs=n_runs, converged=len(converged), quantities=errors),
        {
            "self_test": public_table(table),
            "self_test_by_year": yearly("run", dict(enumerate([truth, *results]))),
        },
        failures(table, "run", "refits to simulated data"),
    )
