"""Doubts about what a model does not use: rows beyond its years, a misspelt series, an unknown unit."""

import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches

import polars as pl

from crabdata.errors import listed
from crabdata.model.description import Model
from crabdata.model.observations import CatchRow, IndexRow, Observations, Sample, is_modelled, place_of
from crabdata.notes import Doubt
from crabdata.tables.units import size_of
from crabdata.tables.vessels import SERIES_COLUMN

LONE_YEARS = 5
SIMILAR_NAMES = 0.8


def doubts_of_years(model: Model, observations: Observations, place: str) -> Iterator[Doubt]:
    """`place` is that of the setting last_year."""
    last, caught = model.last_year, {row.year for row in observations.catch}
    surveyed: list[IndexRow | Sample] = [*observations.indices, *observations.samples]
    # A stock that has long been closed, and has no bycatch in the model, still has its surveys.
    is_closed = caught.isdisjoint((last - 1, last - 2)) and any(row.year >= last for row in surveyed)
    if model.last_fished_year not in caught and not is_closed:
        message = (
            f"No fleet has a catch in {last}, the last year. The model takes it that nothing was caught."
        )
        advice = "Add that year's catch, or lower last_year."
        yield Doubt("last-year", place, f"{message} {advice}", f"{last}", True)

    later: list[CatchRow | IndexRow | Sample] = [r for r in observations.catch if r.year > last and r.value]
    later += [row for row in surveyed if row.year > last and not is_modelled(model, row)]
    if rows := listed(dict.fromkeys(f"{row.series} {row.year}" for row in later)):
        message = f"The newest data are not used, since last_year is {last}: {rows}. Check the years."
        yield Doubt("newest-unused", f"{later[0].place}; {place}", message, f"{last} {rows}", True)

    dated: list[CatchRow | IndexRow | Sample] = [*observations.catch, *surveyed]
    for row in (row for row in dated if row.year < model.first_year):
        if all(abs(other.year - row.year) > LONE_YEARS for other in dated if other is not row):
            message = f"The year {row.year} is long before any other, and the row is not used. Check it."
            label = f"{row.series} {row.year}"
            yield Doubt("odd-year", f"{row.place}: {label}", message, label, True)


def doubts_of_names(
    tables: Mapping[str, pl.DataFrame], used: Mapping[str, Collection[str]]
) -> Iterator[Doubt]:
    """A series that is simply not fitted is left to a note. `used` has the names that are, by table."""
    for table in (table for table in used if table in tables):
        by_name = {name: rows for (name,), rows in tables[table].group_by(SERIES_COLUMN[table])}
        years = {name: set(rows["year"]) for name, rows in by_name.items()}
        for name in sorted(by_name.keys() - set(used[table])):
            # A misspelt row leaves a hole in the series that it was meant for.
            lacking = {
                other.lower(): other for other in used[table] if years[name].isdisjoint(years.get(other, ()))
            }
            meant = get_close_matches(name.lower(), lacking, 1, SIMILAR_NAMES)
            if meant or len(years[name]) == 1:
                where = f"{place_of(by_name[name].row(0, named=True), table)}: {name} {listed(sorted(years[name]))}"
                hint = (
                    f'Did you mean "{lacking[meant[0]]}"?'
                    if meant
                    else f"Those used are {listed(used[table])}."
                )
                message = f'Nothing uses the series "{name}". {hint}'
                yield Doubt("unused-series", where, message, f"{table} {name}", True)


def doubts_of_labels(indices: pl.DataFrame, absolute: Collection[str]) -> Iterator[Doubt]:
    """An index may be in any unit, such as crab per pot, unless its catchability is known."""
    first_rows = {(row["index"], row.get("unit")): row for row in reversed(indices.to_dicts())}
    for (name, unit), row in first_rows.items():
        if name in absolute and unit and size_of(unit) is None and not re.search(r"/|\bper\b", unit):
            message = f'The unit "{unit}" is not known, so the values are taken to be in that of the model.'
            yield Doubt("odd-unit", f"{place_of(row, 'indices')}: {name}", message, f"{name} {unit}", True)
