"""Figures that rest on a parameter which nothing in the objective determines, and so on its starting value."""

import numpy as np
import polars as pl

from crabdata.assessment.fitting.minimum import Minimum
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.results import fits_to_data
from crabdata.errors import listed
from crabdata.model.description import Model

_NUDGE = 0.05
"""Of a parameter's scale."""
_MOVED = 1e-3
"""The relative change that shows a figure to depend on it. A parameter on a plateau changes far less."""


def nudged(objective: Objective, minimum: Minimum) -> np.ndarray:
    """The estimates, with each idle parameter moved towards its farther bound: unequally, so that none cancel."""
    x, (lower, upper) = minimum.x, objective.bounds
    scale = np.minimum(upper - lower, 4 + np.abs(x) / 2) * np.random.default_rng(0).uniform(0.5, 1, len(x))
    return np.where(minimum.idle, x + _NUDGE * scale * np.where(upper - x > x - lower, 1, -1), x)


def has_moved(before: np.ndarray | float, after: np.ndarray | float) -> np.ndarray:
    return ~np.isclose(before, after, rtol=_MOVED, atol=0, equal_nan=True)


def determined_fits(objective: Objective, minimum: Minimum) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """The fits to the data without the predictions that rest on a starting value, and the series that had any."""
    tables, left_out = fits_to_data(objective, minimum.x), list[str]()
    # What the objective holds, an idle parameter cannot move, but for shares too small to matter.
    unfitted = {table: _unfitted(objective.model, table) for table in ("indices", "size_compositions")}
    if not (minimum.idle.any() and any(unfitted.values())):
        return tables, left_out
    otherwise = fits_to_data(objective, nudged(objective, minimum))
    for table in (table for table in unfitted if table in tables):
        before, after = (each[table]["predicted"].to_numpy() for each in (tables, otherwise))
        rows = tables[table].with_columns(moved=has_moved(before, after))
        has_any = pl.col("moved").any().over("series", "year" if table == "indices" else "sample")
        is_arbitrary = has_any & pl.col("series").is_in(unfitted[table])
        left_out += [f"{table} {name}" for name in dict.fromkeys(rows.filter(is_arbitrary)["series"])]
        tables[table] = rows.remove(is_arbitrary).drop("moved")
    return tables, left_out


def _unfitted(model: Model, table: str) -> list[str]:
    series = getattr(model, table).items()
    return [name for name, each in series if not each.weight or getattr(each, "likelihood", None) == "none"]


def left_out_warning(what: list[str], of: str) -> list[str]:
    reason = "they rest on a parameter that no data determine, and so on its starting value"
    return [f"Predictions of {listed(what)} are left out of {of}: {reason}."] if what else []
