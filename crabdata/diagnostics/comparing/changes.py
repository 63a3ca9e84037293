"""What differs between two assessments: their settings, and the rows of each series."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl
from pydantic import ValidationError

from crabdata.diagnostics.refits import Case
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.observations import Tables, observations_for
from crabdata.model.survey_stock import SurveyStock
from crabdata.model.unknowns import unknowns_of
from crabdata.tables.schemas.inputs import INPUT_TABLES

Keys = tuple[str, ...]
Series = tuple[str, str | None]
"""A table and, if it has them, one of its series."""

ABSENT: Any = object()
ROUNDING = 1e-9
"""Values closer than this share of each other differ only in how they were saved."""
# Settings that steer the search for the minimum, or no calculation at all.
_STARTS = {"phase", "male_share_phase", "female_phase", "start_values", "gmacs_projection", "early_mean_f_sd"}
# Settings that must move when a year is added.
_CALENDAR = {"last_year", "years", "mean_years", "bias_ramp", "last_year_ofl", "given_indicator"}
REVISIONS = {
    **dict.fromkeys(("table", "series"), str),
    "year": int,
    **dict.fromkeys(("row", "change", "column"), str),
    **dict.fromkeys(("old", "new"), float),
}


@dataclass(frozen=True, eq=False)
class Change:
    kind: str
    """An input table's name, "year" or "settings"."""
    name: str
    settings: Mapping[Keys, Any] = field(default_factory=dict)
    rows: Mapping[Series, pl.DataFrame] = field(default_factory=dict)
    """The whole of each series that it changes."""


@dataclass(frozen=True, eq=False)
class Version:
    """An assessment, or a mixture of two."""

    settings: dict[str, Any]
    rows: dict[Series, pl.DataFrame]

    @classmethod
    def of(cls, model: Model | SurveyStock, tables: Tables) -> "Version":
        rows: dict[Series, pl.DataFrame] = {}
        for name, table in INPUT_TABLES.items():
            given = [tables[name]] if name in tables else []
            frame = pl.concat([table.empty(), *given], how="diagonal_relaxed").select(table.names)
            if "multiplier" in table.names:  # One that has been applied is no part of what names a row.
                frame = frame.with_columns(pl.col("multiplier").replace(1, None))
            if column := table.series_column:
                rows |= {
                    (name, str(key)): part for (key,), part in frame.group_by(column, maintain_order=True)
                }
            elif len(frame):
                rows[name, None] = frame
        # A table may hold series for other scenarios, which this model does not fit.
        fitted = {key: part for key, part in rows.items() if key[1] in getattr(model, key[0], [key[1]])}
        return cls(model.model_dump(), fitted)

    def of_series(self, series: Series) -> pl.DataFrame:
        return self.rows.get(series, INPUT_TABLES[series[0]].empty())

    def with_change(self, change: Change, goal: "Version") -> "Version":
        settings = self.settings
        for keys, value in change.settings.items():
            settings = _with_entry(settings, keys, value, goal.settings)
        return Version(settings, self.rows | dict(change.rows))

    def case(self) -> Case | None:
        """None if its parts do not fit together."""
        parts = {name: [rows for (of, _), rows in self.rows.items() if of == name] for name in INPUT_TABLES}
        tables = {name: pl.concat(each, how="diagonal_relaxed") for name, each in parts.items() if each}
        try:
            model = Model.model_validate(self.settings)
            observations = observations_for(model, tables)
            unknowns_of(model, observations)
        except (InputError, ValidationError):
            return None
        return Case(model, observations)


def _with_entry(settings: dict[str, Any], keys: Keys, value: Any, goal: dict[str, Any]) -> dict[str, Any]:
    """A copy, in the order of the goal: a fleet or an index can refer only to an earlier one."""
    key, *deeper = keys
    changed = settings | {
        key: _with_entry(settings[key], tuple(deeper), value, goal[key]) if deeper else value
    }
    order = dict.fromkeys([*goal, *changed])
    return {name: changed[name] for name in order if changed.get(name, ABSENT) is not ABSENT}


def changed_settings(old: Any, new: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any, Any]]:
    """A parameter, a table by year, and a curve that changes its form are each one setting."""
    if old == new:
        return
    is_section = all(
        isinstance(side, dict) and "value" not in side and all(isinstance(key, str) for key in side)
        for side in (old, new)
    )
    if not is_section or old.get("form") != new.get("form") or keys == ("start_values",):
        yield keys, old, new
        return
    for key in dict.fromkeys([*new, *old]):
        yield from changed_settings(old.get(key, ABSENT), new.get(key, ABSENT), (*keys, key))


def _without(setting: Any, names: set[str], after_year: float) -> Any:
    """Without the keys named, entries for later years, starting values, or fixed numbers' bounds and priors."""
    if isinstance(setting, tuple):
        return tuple(_without(each, names, after_year) for each in setting)
    if not isinstance(setting, dict):
        return setting
    is_estimated = setting.get("bounds") and not setting.get("fixed")
    idle = ("value",) if is_estimated else ("bounds", "fixed", "prior") if "value" in setting else ()
    return {
        # Whether there is a phase at all decides whether something is estimated.
        key: value is None if key in names else _without(value, names, after_year)
        for key, value in setting.items()
        if not (isinstance(key, int) and key > after_year) and key not in idle
    }


def _differs_only_in(
    names: set[str], keys: Keys, old: Any, new: Any, after_year: float = float("inf")
) -> bool:
    if keys[-1].endswith("phase"):
        return None not in (old, new)
    return not names.isdisjoint(keys) or _without(old, names, after_year) == _without(new, names, after_year)


def differences(series: Series, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """A row for each value revised, added or removed. In a table with no key, it is for each whole row."""
    table = INPUT_TABLES[series[0]]
    key = list(table.key or table.names)
    if not table.key:
        old, new = (side.group_by(key).len("rows") for side in (old, new))
    numbers = [name for name in old.columns if name not in key and old[name].dtype.is_numeric()]
    words = [name for name in old.columns if name not in (*key, *numbers)]
    labels = [name for name in key if name not in ("year", table.series_column)]
    before, after = (
        {tuple(row[name] for name in key): row for row in side.iter_rows(named=True)} for side in (old, new)
    )
    found = []
    for place in dict.fromkeys([*before, *after]):
        was, now = before.get(place, {}), after.get(place, {})
        row = now or was
        where = (*series, row.get("year"), ", ".join(f"{n} {row[n]}" for n in labels if row[n] is not None))
        change = "revised" if was and now else "added" if now else "removed"
        for name in numbers if change == "revised" else numbers[:1]:
            if not _is_same(was.get(name), now.get(name)):
                found.append((*where, change, name, was.get(name), now.get(name)))
        for name in words if change == "revised" else ():
            if was[name] != now[name]:
                found.append((*where, f"revised from {was[name]} to {now[name]}", name, None, None))
    return pl.DataFrame(found, schema=REVISIONS, orient="row").sort("year", "row", maintain_order=True)


def _is_same(old: float | None, new: float | None) -> bool:
    return old == new or (old is not None and new is not None and abs(new - old) <= ROUNDING * abs(old))


def _past(old: Version, new: Version, series: Series) -> pl.DataFrame:
    """The new rows of the years that the old assessment had reached."""
    before, after = old.of_series(series), new.of_series(series)
    if "year" not in after.columns:
        return after
    return after.filter(pl.col("year") <= max([*before["year"], old.settings["last_year"]]))


def revisions(old: Version, new: Version) -> pl.DataFrame:
    """Past values that differ, in the series that both assessments have."""
    shared = [series for series in old.rows if series in new.rows]
    found = (differences(series, old.rows[series], _past(old, new, series)) for series in shared)
    return pl.concat([pl.DataFrame(schema=REVISIONS), *found])


def sorted_settings(old: Version, new: Version) -> tuple[dict[Keys, Any], dict[Keys, Any], dict[Keys, Any]]:
    """The new values of those that move with the calendar, those that only start the search, and the rest."""
    years = old.settings["last_year"], new.settings["last_year"]
    calendar, starts, rest = {}, {}, {}
    for keys, before, after in changed_settings(old.settings, new.settings):
        is_start = _differs_only_in(_STARTS, keys, before, after)
        # Starts are named by year, and those of a year that the model lacks are refused. GMACS's projections follow it.
        is_dated = keys[0] in ("start_values", "gmacs_projection") or not is_start
        if (
            years[0] != years[1]
            and is_dated
            and _differs_only_in(_STARTS | _CALENDAR, keys, before, after, min(years))
        ):
            calendar[keys] = after
        elif is_start:
            starts[keys] = after
        else:
            rest[keys] = after
    return calendar, starts, rest


def _whole_series(old: Version, new: Version, table: str, settings: Mapping[Keys, Any]) -> Iterator[Change]:
    """Series that replace others come in together: one at a time, the same data would be counted twice."""
    added = [series for series in new.rows if series[0] == table and series not in old.rows]
    dropped = [series for series in old.rows if series[0] == table and series not in new.rows]

    def named(group: list[Series]) -> str:
        return ", ".join(name or "all" for _, name in group)

    def change(name: str, group: list[Series]) -> Change:
        own: dict[Keys, Any] = {keys: value for keys, value in settings.items() if keys in group}
        return Change(table, f"{table}: {name}", own, {series: new.of_series(series) for series in group})

    if added and dropped:
        yield change(f"{named(added)} in place of {named(dropped)}", added + dropped)
        return
    for series in added + dropped:
        yield change(f"{named([series])}, {'added' if added else 'dropped'}", [series])


def changes(old: Version, new: Version) -> list[Change]:
    """In the order of a bridge: revised data, the new year, new data, settings, series and starting values."""
    calendar, starts, settings = sorted_settings(old, new)
    revised, extended, catches = [], [], {}
    for series in (series for series in new.rows if series in old.rows):
        table, name = series[0], ": ".join(filter(None, series))
        rows, past = new.rows[series], _past(old, new, series)
        if len(differences(series, old.rows[series], past)):
            revised.append(Change(table, f"{name}, revised", rows={series: past}))
        if len(rows) > len(past) and table in ("catch", "covariates") and calendar:
            catches[series] = rows  # A year without its catch would be taken for a closed one.
        elif len(rows) > len(past):
            extended.append(Change(table, f"{name}, new years", rows={series: rows}))
    year = f"last year {old.settings['last_year']} to {new.settings['last_year']}, with its catch"
    whole = [change for table in INPUT_TABLES for change in _whole_series(old, new, table, settings)]
    others = {
        keys: value for keys, value in settings.items() if not any(keys in each.settings for each in whole)
    }
    return [
        *revised,
        *([Change("year", year, calendar, catches)] if calendar else []),
        *extended,
        *(Change("settings", f"model.{'.'.join(keys)}", {keys: value}) for keys, value in others.items()),
        *whole,
        *([Change("settings", "starting values and phases", starts)] if starts else []),
    ]
