"""The fitted population, its processes and its fit to the data, as tidy tables."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import reduce
from itertools import product
from operator import add
from typing import Any

import casadi as ca
import numpy as np
import polars as pl

from crabdata.assessment.fitting.minimum import Minimum
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.population.abundance import abundance
from crabdata.assessment.population.history import History
from crabdata.assessment.special import Expression
from crabdata.model.description import Model
from crabdata.tables.marks import DIGITS, Marked, Reveals, public_table

F_PARAMETERS = r"^fleets\..*log_f(\.|_|$)"
"""Matches the names of the means and deviations of F."""

Rows = Iterator[tuple[dict[str, Any], dict[str, Expression]]]
"""Labels, and the expressions that go with them. A list or column stands for several rows."""


def evaluated(objective: Objective, x: np.ndarray, tables: Mapping[str, Rows]) -> dict[str, pl.DataFrame]:
    """All in one pass through the model."""
    blocks = [(name, *each) for name, rows in tables.items() for each in rows]
    values = objective.evaluator(
        {(n, key): e for n, (*_, block) in enumerate(blocks) for key, e in block.items()}
    )(x)
    columns: dict[str, dict[str, list[Any]]] = {name: {} for name in tables}
    for n, (name, labels, block) in enumerate(blocks):
        cells = labels | {key: values[n, key].tolist() for key in block}
        length = max(len(cell) for cell in cells.values() if isinstance(cell, list))
        for key, cell in cells.items():
            listed = cell if isinstance(cell, list) else [cell]
            columns[name].setdefault(key, []).extend(listed * (length // len(listed)))
    return {name: pl.DataFrame(of_table) for name, of_table in columns.items()}


def _killed(history: History, year: int, by_weight: bool, fleets: Collection[str]) -> Expression:
    conditions, total = history.conditions[year], 0
    for season, rates in conditions.capture_rates.items():
        for group, at_size in history.numbers[year][season].items():
            by_fleet = [
                rate * conditions.gears[fleet, sex].killed
                for (fleet, sex), rate in rates.items()
                if fleet in fleets and sex == group.sex
            ]
            if by_fleet:
                exposed = at_size * conditions.exposure(group, season)
                exposed = exposed * conditions.weight[group.sex, group.maturity] if by_weight else exposed
                total += ca.dot(exposed, reduce(add, by_fleet))
    return total


def by_year(history: History) -> Rows:
    processes, model = history.processes, history.processes.model
    unfished = history.without_fishing()
    directed = [name for name, fleet in model.fleets.items() if fleet.directed]
    for year, conditions in history.conditions.items():
        start = history.numbers[year][1]
        kept = processes.selectivity(directed[0], "male", year) * processes.retention(
            directed[0], "male", year
        )
        exploitable = abundance({group: at_size * kept for group, at_size in start.items()}, conditions)
        rates = (
            season.get((fleet, "male"), 0)
            for season in conditions.capture_rates.values()
            for fleet in directed
        )
        yield (
            {"year": year},
            {
                "mmb": history.mature_biomass(year),
                "dynamic_b0": unfished.mature_biomass(year),
                "recruits": sum(processes.recruits(sex, year) for sex in model.sexes),
                "male_recruits": processes.recruits("male", year),
                **abundance(start, conditions)._asdict(),
                "exploitable_legal_biomass": exploitable.legal_biomass,
                "directed_f": sum(rates),
                "harvest_rate": _killed(history, year, False, directed) / sum(map(ca.sum, start.values())),
                "catch_mortality": _killed(history, year, True, model.fleets),
            },
        )


def _sizes(history: History) -> dict[str, list[float]]:
    return {"size_mm": list(history.processes.model.size_breaks_mm[:-1])}


def _numbers(history: History) -> Rows:
    season = history.processes.model.seasons.numbers
    for year, by_season in history.numbers.items():
        for group, at_size in by_season.get(season, {}).items():
            yield {"year": year, **group._asdict(), **_sizes(history)}, {"numbers": at_size}


def _fishing(history: History) -> Rows:
    for year, conditions in history.conditions.items():
        for season, rates in sorted(conditions.capture_rates.items()):
            for (fleet, sex), f in rates.items():
                yield {"fleet": fleet, "sex": sex, "year": year, "season": season}, {"f": f}


def _where_changed(history: History, of_year: Callable[[int], dict[str, Expression]], **labels: Any) -> Rows:
    """Processes builds each period once, so the same object means the same values."""
    before: dict[str, Expression] = {}
    for year in history.conditions:
        now = of_year(year)
        if any(value is not before.get(key) for key, value in now.items()):
            yield labels | {"from_year": year, **_sizes(history)}, now
        before = now


def _selectivity(history: History) -> Rows:
    processes = history.processes
    for fleet, sex in product(processes.model.fleets, processes.model.sexes):

        def curves(year: int, fleet: str = fleet, sex: str = sex) -> dict[str, Expression]:
            return {kind: getattr(processes, kind)(fleet, sex, year) for kind in ("selectivity", "retention")}

        yield from _where_changed(history, curves, fleet=fleet, sex=sex)


def _biology(history: History) -> Rows:
    model = history.processes.model
    for sex, maturity in product(model.sexes, model.maturities):
        for year, conditions in history.conditions.items():
            maturing = {"maturation": conditions.maturation[sex]} if conditions.maturation else {}
            yield (
                {"sex": sex, "maturity": maturity, "year": year, **_sizes(history)},
                {
                    "natural_mortality": conditions.natural_mortality[sex, maturity],
                    "weight": conditions.weight[sex, maturity],
                    "moult": conditions.moult[sex],
                    **maturing,
                    "share_of_recruits": history.processes.recruit_sizes[sex],
                },
            )


def _growth(history: History) -> Rows:
    sizes = _sizes(history)["size_mm"]
    pairs = {"size_mm": [size for size in sizes for _ in sizes], "size_after_mm": sizes * len(sizes)}
    for sex in history.processes.model.sexes:

        def share(year: int, sex: str = sex) -> dict[str, Expression]:
            return {"share": history.conditions[year].transition[sex]}

        matrices = _where_changed(history, share, sex=sex)
        yield from ((labels | pairs, matrix) for labels, matrix in matrices)


PROCESSES: dict[str, Callable[[History], Rows]] = {
    "numbers_at_size": _numbers,
    "fishing_mortality": _fishing,
    "selectivity": _selectivity,
    "biology": _biology,
    "growth": _growth,
}


def _series_rows(objective: Objective, table: str, *keys: str) -> Rows:
    for fit in objective.fits[table].values():
        if fit.rows:
            labels = {
                key: [getattr(row, key) for row in fit.rows]
                for key in ("series", "year", "season", "sex", *keys)
            }
            yield (
                labels,
                {
                    "observed": fit.observed,
                    "predicted": fit.predicted,
                    "log_sd": fit.spread,
                    "nll": fit.terms,
                },
            )


def _index_rows(objective: Objective) -> Rows:
    return _series_rows(objective, "indices", "measure", "cv")


def _composition_rows(objective: Objective) -> Rows:
    breaks = objective.model.size_breaks_mm
    for name, fit in objective.fits["size_compositions"].items():
        cells = [
            (place, sample.year, sample.season, *part, breaks[size], sample.sample_size)
            for place, sample in enumerate(fit.rows)
            for part, shares in sample.proportions.items()
            for size in range(len(shares))
        ]
        keys = (
            "sample",
            "year",
            "season",
            "sex",
            "maturity",
            "shell",
            "type",
            "fleet",
            "size_mm",
            "sample_size",
        )
        if cells:
            labels = dict(zip(keys, map(list, zip(*cells, strict=True)), strict=True))
            sizes = fit.spread[labels["sample"]]
            yield (
                {"series": name, **labels},
                {
                    "effective_size": sizes,
                    "observed": fit.observed,
                    "predicted": fit.predicted,
                    "nll": fit.terms[labels["sample"]],
                },
            )


def fits_to_data(objective: Objective, x: np.ndarray, **others: Rows) -> dict[str, pl.DataFrame]:
    """Residuals are in standard deviations: of the logarithm for catch and indices, and Pearson's for sizes.

    A series' `weight` is resolved here, for every diagnostic: it divides an index's variance, and multiplies a
    sample's size. On catch it only says how exactly F must take the catch, so the SD stays as stated.
    Any `others` are evaluated in the same pass through the model.
    """
    rows = {
        "catch": _series_rows(objective, "catch", "type", "measure", "cv"),
        "indices": _index_rows(objective),
        "size_compositions": _composition_rows(objective),
    }
    frames = evaluated(objective, x, rows | others)
    fits = {name: _with_residuals(frames[name], name, objective.model) for name in rows if len(frames[name])}
    return fits | {name: frames[name] for name in others}


def fit_to_indices(objective: Objective, x: np.ndarray) -> pl.DataFrame:
    """That table of `fits_to_data` alone."""
    rows = evaluated(objective, x, {"indices": _index_rows(objective)})["indices"]
    return _with_residuals(rows, "indices", objective.model) if len(rows) else rows


def _with_residuals(rows: pl.DataFrame, table: str, model: Model) -> pl.DataFrame:
    observed, predicted, log_sd, nll = map(pl.col, ("observed", "predicted", "log_sd", "nll"))
    weights = {name: float(series.weight) for name, series in getattr(model, table).items()}
    weight = pl.col("series").replace_strict(weights, return_dtype=pl.Float64)
    precision = pl.when(weight > 0).then(weight).otherwise(1)  # A series that is not fitted keeps its own.
    residual: pl.Expr = pl.when(observed > 0).then((observed / predicted).log() / log_sd)
    weighed = {}
    if table == "indices":
        # Where the prediction is a mean, the median lies below it.
        means = [name for name, series in model.indices.items() if series.predicts == "mean"]
        residual = (residual + pl.col("series").is_in(means) * log_sd / 2) * precision.sqrt()
        weighed["log_sd"] = log_sd / precision.sqrt()
    elif table == "size_compositions":
        size = weighed["effective_size"] = pl.col("effective_size") * precision
        residual = pl.when(predicted > 0).then(
            (observed - predicted) / (predicted * (1 - predicted) / size).sqrt()
        )
        nll = pl.when(pl.struct("series", "sample").is_first_distinct()).then(nll)
    rows = rows.with_columns(**weighed, residual=residual, nll=nll, weighted=nll * weight)
    return rows.select(pl.exclude("nll", "weighted"), "nll", "weighted")


def parameters(
    objective: Objective, minimum: Minimum, values: Mapping[str, float], covariance: np.ndarray | None
) -> pl.DataFrame:
    """On the scale on which stock.toml gives them."""
    place = {unknown.name: n for n, unknown in enumerate(objective.estimated)}
    rows: list[tuple[Any, ...]] = []
    for unknown in objective.processes.values.unknowns:
        natural = math.exp if unknown.is_log else float
        value, n = natural(values[unknown.name]), place.get(unknown.name)
        if n is None:
            rows.append((unknown.name, value, None, "fixed", None, None, None, None))
            continue
        state = "estimated" if minimum.free[n] else "no effect" if minimum.idle[n] else "on a bound"
        se = (
            math.sqrt(covariance[n, n]) * (value if unknown.is_log else 1)
            if covariance is not None and minimum.free[n]
            else None
        )
        bounds, start = map(natural, unknown.bounds), natural(unknown.start)
        rows.append((unknown.name, value, se, state, *bounds, unknown.phase, start))
    schema = {
        "name": str,
        "value": float,
        "se": float,
        "state": str,
        "lower": float,
        "upper": float,
        "phase": int,
        "start": float,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")


def marked(tables: Mapping[str, pl.DataFrame]) -> dict[str, Marked]:
    """A fit's tables, each with what it would reveal of a withheld input."""
    start = ["start"] * ("parameters" in tables and "start" in tables["parameters"].columns)
    reveals = {
        # A prediction with its residual, or with its term of the likelihood, is the observation.
        "catch": [Reveals("catch")],
        "indices": [Reveals("indices")],
        "size_compositions": [Reveals("size_compositions")],
        # F times biomass is the catch, and so is the growth of the gap between dynamic B0 and MMB.
        "fishing_mortality": [Reveals("catch", "year")],
        "by_year": [
            Reveals("catch", "year", hides=("directed_f", "harvest_rate", "catch_mortality")),
            Reveals("catch", "later years", hides=("dynamic_b0",)),
            DIGITS,
        ],
        # The deviations of F sum to zero, so the mean and the other years would give a withheld one.
        # A starting value may be an earlier fit's estimate.
        "parameters": [
            Reveals("catch", "any", only=("name", F_PARAMETERS), hides=("value", "se", *start)),
            DIGITS,
        ],
        # Less the squared residuals shown, an index's likelihood is the squared residual hidden.
        "likelihoods": [Reveals("indices", "series", series="name", only=("component", "index_data"))],
        "numbers_at_size": [DIGITS],
        # A weight that changes by year is as a rule the mean weight of that year's landings.
        "biology": [Reveals("catch", "year", hides=("weight",))] * _weight_varies(tables.get("biology")),
        "selectivity": [],
        "growth": [],
    }
    return {name: public_table(rows, *reveals[name]) for name, rows in tables.items()}


def _weight_varies(biology: pl.DataFrame | None) -> bool:
    group = ("sex", "maturity", "size_mm")
    return biology is not None and biology.n_unique([*group, "weight"]) > biology.n_unique(group)
