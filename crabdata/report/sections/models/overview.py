"""The models side by side: what each is, how it differs from the author's choice, and what it advises."""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from crabdata.diagnostics.changes import ABSENT, Keys, Version, changed_settings, differences, sorted_settings
from crabdata.model.description import Model
from crabdata.model.parameter import span
from crabdata.report.blocks import Blocks, Table, Value, crab_year
from crabdata.report.results import Results, year_spans
from crabdata.report.sections.models.lineup import Lineup, Member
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


def section(results: Results) -> Blocks:
    if not (lineup := Lineup(results)).is_several:
        return
    yield _management(lineup)
    yield _descriptions(lineup)
    chosen, rows = lineup.members[0], list[list[Value]]()
    for member in lineup.members[1:]:
        found = list(_differences(chosen.results, member.results)) or [("nothing that may be shown", "", "")]
        if len(found) > _MOST_DIFFERENCES:
            found[_MOST_DIFFERENCES - 1 :] = [(f"and {len(found) - _MOST_DIFFERENCES + 1} more", "", "")]
        rows += [[member.title, *difference] for difference in found]
    caption = f"How each model differs from {chosen.title}, as computed from their data and settings."
    if any(each.withheld.thin or not each.withheld.is_counted for each in results.models):
        caption += " Withheld values are not compared."
    yield Table(
        "models-differences", caption, ("Model", "What differs", f"In {chosen.title}", "In this model"), rows
    )
    for member in lineup.members[1:]:
        yield from (
            f"{member.title}: {problem}" for problem in (member.limits.problems if member.limits else ())
        )


def _descriptions(lineup: Lineup) -> Table:
    rows = [
        [
            member.title,
            year_spans({*member.model.years}) if member.model else "No size model",
            " ".join((member.results.scenario_description or member.results.description).split()),
        ]
        for member in lineup.members
    ]
    return Table(
        "models",
        "The models, as their author describes them. The first is the author's choice.",
        ("Model", "Years", "Description"),
        rows,
    )


def _management(lineup: Lineup) -> Table:
    units = {member.units["biomass"] for member in lineup.members}
    rows: list[dict[str, Value]] = []
    for member in lineup.members:
        if limits := member.limits:
            points, biomass = limits.directed_points, member.biomass
            rows.append(
                {"Model": member.title, "Year": crab_year(limits.ofl_year), "Tier": limits.status.tier}
                | {
                    "Last MMB": _last_mmb(member),
                    "MMB": biomass(limits.projected_mmb),
                    "B_MSY": biomass(points.bmsy),
                }
                | {"MMB / B_MSY": points.b_over_bmsy, "F_MSY": points.fmsy, "F_OFL": points.fofl}
                | {"OFL": biomass(points.ofl), "ABC": biomass(limits.abc)}
                | {"Unit": member.units["biomass"] if len(units) > 1 else None}
            )
    used = [key for key in (rows[0] if rows else ()) if any(row[key] is not None for row in rows)]
    caption = (
        "Management quantities under each model. The last MMB is that of its last year, and the other is projected "
        "for the OFL. F is per year."
    )
    caption += f" Biomass and catch are in {units.pop()}." if len(units) == 1 else ""
    return Table("models-management", caption, used, [[row[key] for key in used] for row in rows])


def _last_mmb(member: Member) -> float | None:
    years = member.table("fit/by_year")
    last = years.drop_nulls("mmb")[-1:] if len(years) else years
    return (
        last["mmb"][0]
        if len(last) and member.limits and last["year"][0] >= member.limits.ofl_year - 1
        else None
    )


def _differences(chosen: Results, other: Results) -> Iterator[Difference]:
    old, new = chosen.model, other.model
    if old is None or new is None or type(old) is not type(new):
        yield "the kind of assessment", _kind(chosen), _kind(other)
        return
    before, after = _version(chosen, other), _version(other, chosen)
    yield from _data(before, after)
    changed = list(changed_settings(before.settings, after.settings))
    calendar, starts, _ = sorted_settings(before, after) if isinstance(old, Model) else ({}, {}, {})
    for keys, was, now in changed:
        is_whole_series = len(keys) == 2 and keys in before.rows.keys() ^ after.rows.keys()
        if keys == ("last_year",) or not (keys in calendar or keys in starts or is_whole_series):
            told = _told(keys, was), _told(keys, now)
            yield ".".join(keys), told[0], "other values" if told[0] == told[1] else told[1]
    if calendar.keys() - {("last_year",)}:
        yield "years that move with the last one", "", "moved"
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
    for series in dict.fromkeys([*before.rows, *after.rows]):
        name, (was, now) = (
            ": ".join(filter(None, series)),
            (each.of_series(series) for each in (before, after)),
        )
        if was.equals(now):
            continue
        if was.is_empty() or now.is_empty():
            yield name, _years(was), _years(now)
        elif len(found := differences(series, was, now)):
            old, new = _years_in(was), _years_in(now)
            changes = {"adds": new - old, "lacks": old - new, "other values in": _years_in(found) & old & new}
            told = "; ".join(f"{verb} {year_spans(years)}" for verb, years in changes.items() if years)
            yield name, _years(was), told or "other values"


def _years(rows: pl.DataFrame) -> str:
    if rows.is_empty():
        return "not used"
    years = _years_in(rows)
    return year_spans({*range(min(years), max(years) + 1)}) if years else "used"


def _years_in(rows: pl.DataFrame) -> set[int]:
    return set(rows["year"].drop_nulls()) if "year" in rows.columns else set()


def _told(keys: Keys, setting: Any) -> str:
    """In a few words. A number has the digits that an estimate has beside a withheld catch."""
    if setting is ABSENT or setting is None:
        return "not set"
    if re.search(_OF_THE_CATCH, ".".join(keys)):
        return "given"
    if isinstance(setting, bool):
        return "yes" if setting else "no"
    if isinstance(setting, float):
        return f"{float(f'{setting:.{DIGITS_LEFT}g}'):g}"
    if isinstance(setting, tuple | list):
        if keys[-1].endswith("years") and [*map(type, setting)] == [int, int]:
            return year_spans({*span((setting[0], setting[1]))})
        is_short = len(setting) <= _LONGEST_LIST
        return (
            ", ".join(_told(keys, each) for each in setting) or "none"
            if is_short
            else f"{len(setting)} values"
        )
    if not isinstance(setting, dict):
        return str(setting)
    if "value" not in setting:
        return str(setting.get("form") or setting.get("name") or "given")
    is_estimated = setting.get("bounds") and not setting.get("fixed")
    prior = setting.get("prior", {}).get("form", "uniform")
    words = (
        [f"estimated ({prior} prior)" if prior != "uniform" else "estimated"]
        if is_estimated
        else [_told(keys, setting["value"])]
    )
    return " with ".join(
        [*words, *(key for key in ("blocks", "covariates", "deviations") if setting.get(key))]
    )
