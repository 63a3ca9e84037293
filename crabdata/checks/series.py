"""Catch and indices as yearly series in one unit each, whether a model reads them or not."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from crabdata.model.description import Model
from crabdata.model.observations import CatchRow, IndexRow, Observations, is_modelled, place_of
from crabdata.model.units import weights_at_size
from crabdata.notes import Doubt
from crabdata.tables.schemas.inputs import INPUT_TABLES
from crabdata.tables.units import size_of


class Point(NamedTuple):
    year: int
    value: float
    """In the unit of its series."""
    cv: float
    typed: float
    """The value as the file has it."""
    place: str
    measure: str | None = None


@dataclass(frozen=True)
class Series:
    table: str
    name: str
    sex: str | None
    points: list[Point]
    """In the order of the years."""
    fleet: str | None = None
    type: str | None = None
    is_biomass: bool = False
    """Whether its values can be set against those of other series of biomass."""

    @property
    def by_year(self) -> dict[int, float]:
        totals: dict[int, float] = defaultdict(float)
        for point in self.points:
            totals[point.year] += point.value
        return dict(totals)

    @property
    def positive(self) -> list[Point]:
        return [point for point in self.points if point.value > 0]

    def doubt(self, kind: str, point: Point, message: str, *others: str) -> Doubt:
        """About one row. `others` are the series whose values the message also draws on."""
        about = f"{self.table} {self.name} {self.sex} {point.year} {point.value:.6g} {point.cv:.6g}"
        return Doubt(
            kind, f"{point.place}: {self.name} {point.year}", message, about, True, (self.name, *others)
        )

    def doubt_whole(self, kind: str, message: str, *others: str) -> Doubt:
        """About all its rows. The id goes by the first, so that a new year does not make it lapse."""
        first = (self.positive or self.points)[0]
        about = f"{self.table} {self.name} {self.sex} {first.value:.6g}"
        return Doubt(kind, f"{file_of(first.place)}: {self.name}", message, about, True, (self.name, *others))

    def doubt_missing(self, kind: str, years: Iterable[int], message: str) -> Doubt:
        label = f"{self.name} {', '.join(map(str, years))}"
        return Doubt(
            kind, f"{file_of(self.points[0].place)}: {label}", message, f"{self.table} {label}", True
        )


def _bounded(value: float, cv: float, typed: float) -> tuple[float, float, float]:
    """So that the ratio of any two is finite, however wild the slip."""
    value, cv, typed = (each and min(max(each, 1e-30), 1e30) for each in (value, cv, typed))
    return value, cv, typed


def file_of(place: str) -> str:
    return place.rpartition(", line ")[0] or place


def modelled_series(model: Model, observations: Observations) -> list[Series]:
    """The rows that are fitted. A catch in numbers is put in biomass, at the weight of a legal crab."""
    weights, legal = np.array(weights_at_size(model, "male", model.last_year)), np.array(model.males.legal)
    # Most legal crab are in the first legal classes.
    crab = float(np.mean(weights[legal >= legal.max() / 2][: max(model.n_sizes // 4, 1)]))
    parts: dict[tuple[str, str, str, str, str], list[Point]] = defaultdict(list)
    measures: dict[str, set[str]] = defaultdict(set)
    rows: list[CatchRow | IndexRow] = [row for row in observations.catch if row.year in model.years]
    for row in rows + [row for row in observations.indices if is_modelled(model, row)]:
        if isinstance(row, CatchRow):
            key = "catch", row.series, row.sex, row.fleet, row.type
            value = row.value * (crab if row.measure == "numbers" else 1)
        else:
            key, value = ("indices", row.series, row.sex, row.fleet, row.maturity), row.value
            measures[row.series].add(row.measure)
        parts[key].append(Point(row.year, *_bounded(value, row.cv, row.typed), row.place, row.measure))
    return [
        Series(
            table, name, sex, sorted(points), fleet, kind, table == "catch" or measures[name] == {"biomass"}
        )
        for (table, name, sex, fleet, kind), points in parts.items()
    ]


def tabled_series(tables: Mapping[str, pl.DataFrame]) -> list[Series]:
    """Where no model says what the rows mean. A value with a unit is put in tonnes or crab."""
    parts: dict[tuple[str, str, str | None, str, str | None], list[Point]] = defaultdict(list)
    for table in tables.keys() & {"catch", "indices"}:
        for row in tables[table].iter_rows(named=True):
            measure, size = size_of(row.get("unit") or "") or (row.get("measure"), 1)
            value = row["value"] * size
            others = " ".join(str(row.get(key)) for key in ("maturity", "type", "fleet"))
            key = table, row[INPUT_TABLES[table].series_column or ""], row.get("sex"), others, measure
            parts[key].append(
                Point(row["year"], *_bounded(value, row["cv"] or 0, row["value"]), place_of(row, table))
            )
    return [
        Series(table, name, sex, sorted(points), is_biomass=measure == "biomass")
        for (table, name, sex, _, measure), points in sorted(parts.items(), key=lambda part: str(part[0]))
    ]


def times(ratio: float, what: str) -> str:
    """Such as "1,000 times its neighbours" or "1/40 of its neighbours"."""
    size = float(f"{max(ratio, 1 / ratio):.2g}")
    return f"{size:,g} times {what}" if ratio >= 1 else f"1/{size:,g} of {what}"
