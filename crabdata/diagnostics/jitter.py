"""Refits from scattered starting values, in search of a lower minimum than the base fit's."""

import math

import numpy as np
import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.assessment.fitting.objective import Objective
from crabdata.diagnostics.finding import Finding, failures, outcomes, yearly
from crabdata.diagnostics.minima.ends import End, base_end, ends_from, is_same_minimum
from crabdata.diagnostics.minima.starts import jittered_start
from crabdata.diagnostics.refits import SAME_OBJECTIVE
from crabdata.diagnostics.workers import Workers
from crabdata.errors import listed
from crabdata.summary import Summary
from crabdata.tables.marks import DIGITS, public_table

_LEAST_ROOM = 0.01
"""Between a start and its bound, as a share of the start or of the bounds' width, whichever is less."""


class Run(Summary):
    run: int
    objective: float
    ofl: float


class Jitter(Summary):
    runs: int
    sd: float
    converged: int
    at_base_minimum: int
    below_base_minimum: int
    base_objective: float
    best: Run | None


def hemmed_in(objective: Objective) -> list[str]:
    """The parameters that start on a bound or next to one, so that every step to that side goes nowhere."""
    start, (lower, upper) = objective.start, objective.bounds
    is_near = np.minimum(start - lower, upper - start) <= _LEAST_ROOM * np.minimum(
        np.abs(start), upper - lower
    )
    return [objective.estimated[place].name for place in np.flatnonzero(is_near & objective.has_effect)]


def jitter(
    fit: Fit, n_runs: int, sd: float, seed: int, workers: Workers
) -> tuple[Finding[Jitter], dict[int, End]]:
    """Also returns each run in full. The starts owe nothing to the base fit's estimates."""
    base, names = base_end(fit), [unknown.name for unknown in fit.objective.estimated]
    starts = {run: jittered_start(fit.objective, sd, seed, run) for run in range(1, n_runs + 1)}
    results = ends_from(fit, starts.values(), "Jitter", workers)
    runs = dict(zip(starts, results, strict=True))
    table = outcomes(results, run=runs).with_columns(above_base=pl.col("objective") - fit.total)
    converged = table.filter("converged")
    lower = table.filter(pl.col("above_base") < -SAME_OBJECTIVE)
    best = converged.sort("objective", "run").head(1).to_dicts()
    summary = Jitter(
        runs=n_runs,
        sd=sd,
        converged=len(converged),
        at_base_minimum=sum(end.converged and is_same_minimum(end, base, names) for end in results),
        below_base_minimum=len(lower),
        base_objective=fit.total,
        best=Run(**best[0]) if best else None,
    )
    warnings = failures(table, "run", "jitters")
    if hemmed := hemmed_in(fit.objective):
        warnings.append(
            f"The starts of {listed(hemmed, 20)} could hardly spread, being at a bound, so the jitter says little "
            "about them. Start each well within its bounds."
        )
    if len(lower):
        lowest = lower.sort("objective", "run").row(0, named=True)
        warnings.append(
            f"The base fit is NOT the lowest minimum: jitter {lowest['run']} is {-lowest['above_base']:.3f} "
            "below it. Start the model from that run's estimates."
        )
    tables = {
        "jitter": public_table(table),
        "jitter_by_year": yearly("run", runs),
        "jitter_parameters": public_table(_parameters(fit.objective, starts, runs), DIGITS),
    }
    return Finding(summary, tables, warnings), runs


def _parameters(objective: Objective, starts: dict[int, np.ndarray], runs: dict[int, End]) -> pl.DataFrame:
    """On the scale on which stock.toml gives them."""
    rows = []
    for run, result in runs.items():
        for unknown, start in zip(objective.estimated, starts[run], strict=True):
            natural = math.exp if unknown.is_log else float
            value = natural(result.values[unknown.name]) if result.values else None
            rows.append((run, unknown.name, natural(start), value))
    return pl.DataFrame(rows, schema={"run": int, "name": str, "start": float, "value": float}, orient="row")
