"""How each model differs from the author's choice, from their settings and the data that may be shown."""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from crabdata.diagnostics.comparing.changes import (
    ABSENT,
    Keys,
    Version,
    changed_settings,
    differences,
    sorted_settings,
)
from crabdata.model.description import Model
from crabdata.model.parameter import span
from crabdata.report import captions
from crabdata.report.blocks import Table, Value
from crabdata.report.results import Results, year_spans
from crabdata.report.sections.models.lineup import Lineup
from crabdata.tables.marks import DIGITS_LEFT, WITHHELD
from crabdata.tables.schemas.inputs import INPUT_TABLES
from crabdata.tables.vessels import VESSELS

_MOST_DIFFERENCES = 30
"""Of one model."""
_LONGEST_LIST = 4
_OF_THE_CATCH = r"^start_values|\.fishing\.(mean_f|female_ratio)$|^(fe)?males\.(immature_)?weight"
"""Settings that may have been taken from a fit to the catch, or from the landings."""

Difference = tuple[str, str, str]
"""What differs, how it is in the chosen model, and how in the other."""


def table(lineup: Lineup) -> Table:
    chosen, rows = lineup.members[0], list[list[Value]]()
    for member in lineup.members[1:]:
        found = list(_differences(chosen.results, member.results)) or [("nothing that may be shown", "", "")]
        if len(found) > _MOST_DIFFERENCES:
            found[_MOST_DIFFERENCES - 1 :] = [(f"and {len(found) - _MOST_DIFFERENCES + 1} more", "", "")]
        rows += [[member.title, *difference] for difference in found]
    caption = f"How each model differs from {captions.models(chosen.title)}."
    caption += " This is computed from their data and settings."
    if any(
        each.withheld.thin or not each.withheld.is_counted
        for each in (member.results for member in lineup.members)
    ):
        caption += " Withheld values are not compared."
    return Table(
        "models-differences", caption, ("Model", "What differs", f"In {chosen.title}", "In this model"), rows
    )


def _differences(chosen: Results, other: Results) -> Iterator[Difference]:
    old, new = chosen.model, other.model
    if old is None or new is None or type(old) is not type(new):
        yield "the kind of assessment", _kind(chosen), _kind(other)
        return
    before, after = _version(chosen, other), _version(other, chosen)
    yield from _data(before, after)
    calendar, starts, _ = sorted_settings(before, after) if isinstance(old, Model) else ({}, {}, {})
    # A setting may be an earlier fit's estimate, so it has no more digits than an estimate may.
    is_masked = any(each.withheld.years("catch") or not each.withheld.is_counted for each in (chosen, other))
    digits = DIGITS_LEFT if is_masked else 6
    changed = changed_settings(before.settings, after.settings)
    # Those that only move with the last year matter least, and so are the first to be cut.
    for keys, was, now in sorted(changed, key=lambda each: each[0] in calendar and each[0] != ("last_year",)):
        is_told_with_the_data = keys[:2] in before.rows | after.rows and keys[2:] in ((), ("years",))
        if keys not in starts and not is_told_with_the_data:
            told = _told(keys, was, digits), _told(keys, now, digits)
            yield ".".join(keys), told[0], "other values" if told[0] == told[1] else told[1]
    if starts:
        yield "starting values or phases", "", "other values"


def _kind(results: Results) -> str:
    return "size-structured" if isinstance(results.model, Model) else "from the survey or the catch"


def _version(results: Results, other: Results) -> Version:
    """With only the rows that may be shown of both, and that the model uses."""
    assert results.model
    tables = {}
    for name, table in INPUT_TABLES.items():
        if len(rows := results.table(name)):
            cells = results.withheld.hidden | other.withheld.hidden
            hidden = [f"{series} {year}" for of, series, year in cells if of == name]
            if hidden:
                rows = rows.remove(pl.format("{} {}", table.series_column or "", "year").is_in(hidden))
            if WITHHELD in rows.columns:
                rows = rows.remove(pl.col(WITHHELD))
            tables[name] = rows.drop(VESSELS, strict=False)
    version = Version.of(results.model, tables)
    for (name, series), rows in version.rows.items():
        settings = version.settings.get(name)
        if series and isinstance(settings, dict) and (years := settings[series].get("years")):
            version.rows[name, series] = rows.filter(pl.col("year").is_between(*years))
    return version


def _data(before: Version, after: Version) -> Iterator[Difference]:
    """Only the years are given, and never a value."""
    for table in INPUT_TABLES:
        own = [
            [
                f"{name or 'all'} ({_years(rows)})"
                for (of, name), rows in one.rows.items()
                if of == table and (of, name) not in other.rows
            ]
            for one, other in ((before, after), (after, before))
        ]
        if any(own):
            yield f"{table} that the other lacks", ", ".join(own[0]), ", ".join(own[1])
    for series in (series for series in before.rows if series in after.rows):
        name, was, now = ": ".join(filter(None, series)), before.rows[series], after.rows[series]
        if not was.equals(now) and len(found := differences(series, was, now)):
            old, new = _years_in(was), _years_in(now)
            changes = {"adds": new - old, "lacks": old - new, "other values in": _years_in(found) & old & new}
            told = "; ".join(f"{verb} {year_spans(years)}" for verb, years in changes.items() if years)
            yield name, _years(was), told or "other values"


def _years(rows: pl.DataFrame) -> str:
    years = _years_in(rows)
    return year_spans({*range(min(years), max(years) + 1)}) if years else "no years"


def _years_in(rows: pl.DataFrame) -> set[int]:
    return set(rows["year"].drop_nulls()) if "year" in rows.columns else set()


def _told(keys: Keys, setting: Any, digits: int) -> str:
    """In a few words."""
    if setting is ABSENT or setting is None:
        return "not set"
    if re.search(_OF_THE_CATCH, ".".join(keys)):
        return "given"
    match setting:
        case bool():
            return "yes" if setting else "no"
        case float():
            return f"{float(f'{setting:.{digits}g}'):g}"
        case [int(first), int(last)] if "years" in ".".join(keys):
            return year_spans({*span((first, last))})
        case [{"value": _}, *_]:
            return f"{len(setting)} parameters"
        case [*items] if len(items) <= _LONGEST_LIST:
            return ", ".join(_told(keys, each, digits) for each in items) or "none"
        case [*items]:
            return f"{len(items)} values"
        case {"value": _}:
            return _parameter(keys, setting, digits)
        case dict():
            return str(setting.get("form") or setting.get("name") or "given")
    return str(setting)


def _parameter(keys: Keys, setting: dict[str, Any], digits: int) -> str:
    words = [_told(keys, setting["value"], digits)]
    if (bounds := setting.get("bounds")) and not setting.get("fixed"):
        form = setting["prior"]["form"]
        words = ["estimated from {:g} to {:g}".format(*bounds), *[f"a {form} prior"] * (form != "uniform")]
    words += [key for key in ("blocks", "covariates", "deviations") if setting.get(key)]
    return words[0] + f" with {' and '.join(words[1:])}" * (len(words) > 1)
