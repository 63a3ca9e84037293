"""The observed numbers and their weights, set apart from the layout that decides the shape of the equations.

The equations take these numbers as constants or else as symbols. With symbols, one graph serves all data of one layout.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from crabdata.assessment.special import Expression, column
from crabdata.model.description import Model
from crabdata.model.observations import Observations, Sample, is_modelled

Columns = dict[str, Expression]
"""One series' numbers, by name."""
SeriesYear = tuple[str, str, int]
"""A table, one of its series and a year."""

WEIGHTINGS = {
    "catch": ("weight",),
    "indices": ("weight", "precision"),
    "size_compositions": ("weight", "sample_size_factor"),
}
"""By table, the settings of a series that count as data."""


class Data:
    """The indices and sizes that are `left_out` keep their places in the equations, but count for nothing."""

    def __init__(
        self, model: Model, observations: Observations, left_out: Collection[SeriesYear] = ()
    ) -> None:
        self.model, self.observations, self._left_out = model, observations, left_out
        self.numbers = {
            (table, name): {key: np.array(each, dtype=float) for key, each in self._numbers(table, name)}
            for table in WEIGHTINGS
            for name in getattr(model, table)
        }

    def rows(self, table: str, name: str) -> list[Any]:
        """Those of a series that the model's years reach."""
        model, observations = self.model, self.observations
        if table == "catch":
            return [row for row in observations.catch if row.series == name and row.year in model.years]
        every_row = observations.indices if table == "indices" else observations.samples
        return [row for row in every_row if row.series == name and is_modelled(model, row)]

    def _numbers(self, table: str, name: str) -> Iterator[tuple[str, Any]]:
        series, rows = getattr(self.model, table)[name], self.rows(table, name)
        yield "weight", [series.weight]
        if table != "catch":
            yield "is_fitted", [(table, name, row.year) not in self._left_out for row in rows]
        if table == "size_compositions":
            yield "sample_size", [sample.sample_size * series.sample_size_factor for sample in rows]
            yield "observed", [share for sample in rows for share in _pooled(sample, series.tail_share)]
            return
        yield "observed", [row.value for row in rows]
        yield "log_variance", np.log1p([row.cv**2 for row in rows]) / getattr(series, "precision", 1)
        if table == "catch":
            every_row = [row for row in self.observations.catch if row.series == name]
            yield "every_log_variance", np.log1p([row.cv**2 for row in every_row])

    def columns(self, as_symbols: bool) -> dict[tuple[str, str], Columns]:
        """By table and series."""
        return {
            series: {
                key: ca.SX.sym(key, len(each)) if as_symbols else column(each)
                for key, each in numbers.items()
            }
            for series, numbers in self.numbers.items()
        }

    def weighted(self, model: Model) -> Model:
        """That model with these weights. It keeps its own parameters, which a graph knows by their identity."""
        tables = {
            table: {
                name: series.model_copy(update=getattr(self.model, table)[name].model_dump(include=set(keys)))
                for name, series in getattr(model, table).items()
            }
            for table, keys in WEIGHTINGS.items()
        }
        return model.model_copy(update=tables)

    @cached_property
    def flat(self) -> np.ndarray:
        """The values of the symbols, end to end."""
        return np.concatenate([[], *(each for numbers in self.numbers.values() for each in numbers.values())])

    @cached_property
    def layout(self) -> str:
        """All that is not among the numbers, and what the equations ask of those: zeros, and where tails end."""
        # Read again, so that a default of 0 and a stated 0.0 are spelt alike.
        settings, observations = Model.model_validate(self.model.model_dump()).model_dump(), self.observations
        for table, keys in WEIGHTINGS.items():
            for series in settings[table].values():
                series |= {key: bool(series[key]) for key in keys}

        def blank(sample: Sample) -> Sample:
            tail_share = self.model.size_compositions[sample.series].tail_share
            parts = sample.proportions.items()
            ends: Any = {part: (len(shares), tails(shares, tail_share)) for part, shares in parts}
            return replace(sample, sample_size=0, proportions=ends)

        blanked = replace(
            observations,
            catch=tuple(replace(row, value=bool(row.value), cv=0) for row in observations.catch),
            indices=tuple(replace(row, value=0, cv=0) for row in observations.indices),
            samples=tuple(map(blank, observations.samples)),
            notes=(),
        )
        return f"{settings!r}{blanked!r}"


def tails(observed: list[float], tail_share: float | None) -> tuple[int, int]:
    """The first and last size classes, into which the tails are pooled."""
    first, last = 0, len(observed) - 1
    if tail_share is not None and any(observed):
        threshold = tail_share * np.sum(observed)
        first = int(np.argmax(np.cumsum(observed) > threshold))
        last = max(first, last - int(np.argmax(np.cumsum(observed[::-1]) > threshold)))
    return first, last


def pooling(observed: list[float], n_sizes: int, tail_share: float | None) -> np.ndarray:
    """The matrix that moves each tail, and any size beyond those observed, into the class that holds it."""
    return np.eye(len(observed))[:, np.clip(np.arange(n_sizes), *tails(observed, tail_share))]


def _pooled(sample: Sample, tail_share: float | None) -> Iterator[float]:
    for shares in sample.proportions.values():
        yield from shares if tail_share is None else pooling(shares, len(shares), tail_share) @ shares
