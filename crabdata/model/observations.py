"""The input tables as a Model sees them: each row completed from its series, and in the model's units."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.model.description import Model
from crabdata.model.parameter import span
from crabdata.model.size_bins import straddling
from crabdata.model.units import implausible_units
from crabdata.notes import Note, public
from crabdata.tables import FILE, LINE, validate
from crabdata.tables.schemas.inputs import INPUT_TABLES, OVERRIDES
from crabdata.tables.units import KNOWN_UNITS, size_of, why_unknown

Tables = Mapping[str, pl.DataFrame]
Row = dict[str, Any]
T = TypeVar("T")

MAX_ROWS = 1_000_000
_PLACES_QUOTED = 5


@dataclass(frozen=True, kw_only=True)
class _Traced:
    """For doubts to point at. It has no bearing on a fit, so rows that differ only in this are equal."""

    place: str = field(default="", compare=False, repr=False)
    typed: float = field(default=0, compare=False, repr=False)
    """The value as its file has it."""


@dataclass(frozen=True)
class CatchRow(_Traced):
    series: str
    year: int
    season: int
    fleet: str
    sex: str
    type: str
    measure: str
    value: float
    cv: float
    effort: float
    handling_mortality: float


@dataclass(frozen=True)
class IndexRow(_Traced):
    series: str
    year: int
    season: int
    fleet: str
    sex: str
    maturity: str
    measure: str
    timing: float
    value: float
    cv: float


class Part(NamedTuple):
    """The crab that one stretch of a joined size composition describes."""

    sex: str
    maturity: str
    shell: str
    type: str
    fleet: str


@dataclass(frozen=True)
class Sample(_Traced):
    series: str
    year: int
    season: int
    sample_size: float
    proportions: dict[Part, list[float]]
    """They sum to 1 over all parts."""


@dataclass(frozen=True, order=True)
class Tag:
    """Size classes count from 0."""

    sex: str
    growth_year: int
    years_at_liberty: int
    fleet: str
    recapture_year: int
    release_class: int
    recapture_class: int
    crab: int


@dataclass(frozen=True, order=True)
class Increment:
    sex: str
    size_mm: float
    increment_mm: float
    cv: float


@dataclass(frozen=True)
class Observations:
    """Sorted by series and time. Rows outside the model's years are kept, for export and for later years."""

    catch: tuple[CatchRow, ...]
    indices: tuple[IndexRow, ...]
    samples: tuple[Sample, ...]
    tags: tuple[Tag, ...]
    increments: tuple[Increment, ...]
    covariates: dict[str, dict[int, float]]
    notes: tuple[Note, ...] = ()

    @cached_property
    def handling_mortality(self) -> dict[tuple[str, int], float]:
        """By fleet and year, where the fleet has a catch row."""
        return {(row.fleet, row.year): row.handling_mortality for row in self.catch}

    def fished(self, model: Model, fleet: str, sex: str | None = None) -> list[tuple[int, int]]:
        """The years and seasons in which a fleet has a catch row, or one of just that sex."""
        rows = (row for row in self.catch if row.fleet == fleet and sex in (None, row.sex))
        return sorted({(row.year, row.season) for row in rows if row.year in model.years})


def is_modelled(model: Model, row: IndexRow | Sample) -> bool:
    """The model's numbers reach the start of the year after its last."""
    return row.year in model.years or (row.year, row.season) == (model.last_year + 1, 1)


def observations_for(model: Model, tables: Tables) -> Observations:
    """Raises one InputError with every disagreement between the tables and the model."""
    if (n_rows := sum(map(len, tables.values()))) > MAX_ROWS:
        raise InputError(
            f"The model's input tables have {n_rows:,} rows, over the limit of {MAX_ROWS:,}. Most are in "
            f"{max(tables, key=lambda name: len(tables[name]))}. Give it by size class, not crab by crab."
        )
    reading = _Reading(model, tables)
    observations = Observations(
        catch=in_order(reading.catch(), model.catch),
        indices=in_order(reading.each("indices", reading.index_row), model.indices),
        samples=in_order(reading.samples(), model.size_compositions),
        tags=tuple(sorted(reading.each("tags", reading.tag))),
        increments=tuple(sorted(reading.each("growth_increments", reading.increment))),
        covariates=reading.covariates(),
    )
    if reading.faults:
        raise InputError(*(_message(fault, places) for fault, places in reading.faults.items()))
    notes = public("model", *sorted(reading.notes), *_unused(model, observations))
    return replace(observations, notes=(*public("units", *filter(None, [reading.unit_fault])), *notes))


def _made(kind: type[T], row: Row) -> T:
    traced = {key: row[key] for key in ("place", "typed")} if issubclass(kind, _Traced) else {}
    return kind(**{key: row[key] for key in kind.__annotations__}, **traced)


def place_of(row: Row, table: str) -> str:
    return f"{row.get(FILE) or table}" + (f", line {row[LINE]}" if row.get(LINE) else "")


class _RowError(Exception):
    pass


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise _RowError(fault)


class _Reading:
    def __init__(self, model: Model, tables: Tables) -> None:
        self.model = model
        self.tables = {
            name: validate(frame, INPUT_TABLES[name]) for name, frame in tables.items() if len(frame)
        }
        self.faults: dict[str, list[str]] = defaultdict(list)
        self.unit_fault = implausible_units(model)
        self.notes: set[str] = set()

    def each(self, table: str, convert: Callable[[Row], T]) -> Iterator[T]:
        """Converts the rows of a table, each completed from its series, and gathers what is wrong."""
        series = getattr(self.model, table, None)
        for row in self.tables[table].iter_rows(named=True) if table in self.tables else ():
            try:
                if series is not None:
                    name = row["series"] = row["index"] if table == "indices" else row["series"]
                    if name not in series:
                        self.notes.add(
                            f'The model has no {table} series "{name}", so its rows are not fitted.'
                        )
                        continue
                    if (years := series[name].years) and row["year"] not in span(years):
                        continue
                    row = self._completed(row, series[name].__dict__)
                yield convert(row | {"place": place_of(row, table), "typed": row.get("value", 0)})
            except _RowError as fault:
                self._record(str(fault), table, row)

    def _record(self, fault: str, table: str, row: Row) -> None:
        key = " ".join(str(row[name]) for name in ("series", "year") if name in row)
        self.faults[fault].append(place_of(row, table) + (f" ({key})" if key else ""))

    def _completed(self, row: Row, series: Row) -> Row:
        for key in OVERRIDES:
            applies = key in series or (key == "multiplier" and "measure" in series)
            _require(applies or row[key] in (None, "both"), f"this table takes no {key}. Leave it blank.")
        row = row | {key: value for key, value in series.items() if key in row and row[key] is None}
        self._check_fleet_and_sex(row)
        _require(1 <= row["season"] <= self.model.n_seasons, f"the model has no season {row['season']}.")
        return row

    def _check_fleet_and_sex(self, row: Row) -> None:
        fleet, model = row.get("fleet"), self.model
        _require(fleet in (None, *model.fleets), f'the model has no fleet "{fleet}".')
        _require(row["sex"] != "female" or model.females, "the model has no females.")

    def _measured(self, row: Row, is_relative: bool) -> Row:
        """The row with what it measures, and its value in the model's unit."""
        value = row["value"] * (1 if row["multiplier"] is None else row["multiplier"])
        _require(value >= 0, "the multiplier is negative.")
        unit = size_of(row["unit"]) if row["unit"] else None
        if unit is None:
            if row["unit"] and not (is_relative and row["measure"]):
                only_relative = " If the index is only relative, give its series a `measure`." * is_relative
                raise _RowError(why_unknown(row["unit"]) + only_relative)
            _require(
                row["measure"], 'the series has no unit. Give it one, or a measure: "biomass" or "numbers".'
            )
            return row | {"value": value}
        measure, size = unit
        _require(
            row["measure"] in (None, measure), f'the unit "{row["unit"]}" is not one of {row["measure"]}.'
        )
        own = size_of(getattr(self.model, f"{measure}_unit"))
        if own is None or own[0] != measure:
            raise _RowError(
                f"the value cannot be converted. Set the model's {measure}_unit to {KNOWN_UNITS}."
            )
        _require(not self.unit_fault, f"the value cannot be converted. {self.unit_fault}")
        return row | {"measure": measure, "value": value * (size / own[1])}

    def catch(self) -> list[CatchRow]:
        given: dict[tuple[str, int], set[float]] = defaultdict(set)
        rows = list(self.each("catch", lambda row: self._measured(row, is_relative=False)))
        for row in rows:
            given[row["fleet"], row["year"]] |= {row["handling_mortality"]} - {None}
        catch = []
        for row in rows:
            of_fleet = {s.handling_mortality for s in self.model.catch.values() if s.fleet == row["fleet"]}
            rates = given[row["fleet"], row["year"]] or {rate for rate in of_fleet if rate is not None}
            if len(rates) != 1:
                self._record("the fleet needs one handling_mortality for the year.", "catch", row)
            elif row["cv"] <= 0:
                self._record("the cv must be above 0.", "catch", row)
            else:
                complete = row | {"effort": row["effort"] or 0.0, "handling_mortality": min(rates)}
                catch.append(_made(CatchRow, complete))
        return catch

    def index_row(self, row: Row) -> IndexRow:
        index = _made(IndexRow, self._measured(row, is_relative=True))
        if is_modelled(self.model, index):
            _require(
                index.value > 0 and index.cv > 0,
                "a lognormal index needs a value and cv above 0. Drop the year.",
            )
            _require(index.timing >= 0, "the timing is negative.")
            _require(
                index.year in self.model.years or not index.timing,
                "after the last year only the start of season 1 is modelled, so the timing must be 0.",
            )
        return index

    def _size_class(self, size_mm: float, sex: str) -> int:
        breaks = self.model.size_breaks_mm
        _require(size_mm >= breaks[0], f"the size is below the model's smallest, {breaks[0]:g} mm.")
        return min(bisect_right(breaks, size_mm), self.model.size_classes(sex)) - 1

    def _cell(self, row: Row) -> Row:
        model = self.model
        _require(row["shell"] in ("both", *model.shells), "the model does not track shell condition.")
        _require(row["maturity"] in ("both", *model.maturities), "the model does not track maturity.")
        _require(row["sample_size"] > 0, "the sample size must be above 0.")
        size_class = self._size_class(row["size_mm"], row["sex"])
        return row | {"size_class": size_class}

    def samples(self) -> list[Sample]:
        cells: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
        for row in self.each("size_compositions", self._cell):
            cells[row["series"], row["year"], row["season"], row["sample"] or 0].append(row)
        for _, keys in groupby(sorted(cells), lambda key: key[0]):
            for row, fault in straddling([cells[key] for key in keys], self.model.size_breaks_mm):
                self._record(fault, "size_compositions", row)
        return [self._sample(cells[key]) for key in sorted(cells)]

    def _sample(self, cells: list[Row]) -> Sample:
        total = math.fsum(cell["proportion"] for cell in cells)
        parts: dict[Part, list[float]] = {}
        for cell in sorted(cells, key=lambda cell: cell["size_mm"]):
            part = Part(*(cell[key] for key in Part._fields))
            shares = parts.setdefault(part, [0.0] * self.model.size_classes(part.sex))
            shares[cell["size_class"]] += cell["proportion"] / total
        in_order = sorted(parts, key=lambda part: (part.sex == "female", part))
        return _made(Sample, cells[0] | {"proportions": {part: parts[part] for part in in_order}})

    def tag(self, row: Row) -> Tag:
        self._check_fleet_and_sex(row)
        for at in ("release", "recapture"):
            row[f"{at}_class"] = self._size_class(row[f"{at}_size_mm"], row["sex"])
        return _made(Tag, row | {"growth_year": row["growth_year"] or self.model.first_year})

    def increment(self, row: Row) -> Increment:
        self._check_fleet_and_sex(row)
        form = self.model.sexes[row["sex"]].growth.form
        _require(
            form not in ("matrix", "by_size"), f'growth of the form "{form}" cannot be fitted to increments.'
        )
        return _made(Increment, row)

    def covariates(self) -> dict[str, dict[int, float]]:
        series: dict[str, dict[int, float]] = defaultdict(dict)
        for name, year, value in sorted(
            self.each("covariates", lambda r: (r["series"], r["year"], r["value"]))
        ):
            series[name][year] = value
        return dict(series)


Dated = TypeVar("Dated", CatchRow, IndexRow, Sample)


def in_order(rows: Iterator[Dated] | list[Dated], series: Mapping[str, object]) -> tuple[Dated, ...]:
    place = {name: position for position, name in enumerate(series)}
    return tuple(sorted(rows, key=lambda row: (place[row.series], row.year, row.season, repr(row))))


def _message(fault: str, places: list[str]) -> str:
    places = list(dict.fromkeys(places))
    more = f"; and {len(places) - _PLACES_QUOTED:,} more" if len(places) > _PLACES_QUOTED else ""
    return f"{fault[0].upper()}{fault[1:]} See {'; '.join(places[:_PLACES_QUOTED])}{more}."


def _unused(model: Model, observations: Observations) -> Iterator[str]:
    fitted: dict[str, list[tuple[Any, bool]]] = {
        "catch": [(row, row.year in model.years) for row in observations.catch],
        "indices": [(row, is_modelled(model, row)) for row in observations.indices],
        "size_compositions": [(row, is_modelled(model, row)) for row in observations.samples],
    }
    for table, rows in fitted.items():
        for name in getattr(model, table):
            outside = sorted({row.year for row, is_fitted in rows if row.series == name and not is_fitted})
            if not any(row.series == name for row, _ in rows):
                yield f'The {table} series "{name}" has no rows.'
            elif outside:
                years = listed(outside, 100)
                yield f'The {table} series "{name}" has rows outside the model\'s years, not fitted: {years}.'
