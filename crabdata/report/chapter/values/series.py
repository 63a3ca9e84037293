"""Values from tables: a series by year with its mean and extremes, a parameter, and any cell of the report's."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean

import polars as pl

from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.report.blocks import Table, crab_year
from crabdata.report.chapter.values.quantity import Quantity
from crabdata.report.chapter.values.summaries import Named, key, unit_of
from crabdata.report.results import Results, year_spans
from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import size_of

_BIOMASS = r"mmb(_at_\w+)?|dynamic_b0|\w*legal_biomass|catch_mortality|retained|dead_discards(_of_mmb)?"
_NUMBERS = r"(male_)?recruits|(mature|legal)_(fe)?males"


def yearly(
    name: str, values: Mapping[int, Quantity], is_by_crab_year: bool = True, last: int | None = None
) -> Named:
    """If `last` is given, an earlier year never stands in for it.

    With any year withheld, a mean or extreme of the rest would be wrong, and one of them all would not be safe.
    """
    if not values:
        return
    years, spelt = sorted(values), crab_year if is_by_crab_year else str
    yield from ((f"{name}.{year}", values[year]) for year in years)
    yield f"{name}.years", Quantity(year_spans(set(years)))
    latest = (last, last - 1) if last else years[::-1]
    chosen = {"first": years[0]}
    chosen |= {word: year for word, year in zip(("last", "previous"), latest, strict=False) if year in values}
    if any(each.value is None for each in values.values()):
        yield from (
            (f"{name}.{word}", Quantity(None)) for word in ("mean", "min", "min_year", "max", "max_year")
        )
    elif len({(each.unit, each.covers) for each in values.values()}) == 1 and not any(
        isinstance(each.value, str) for each in values.values()
    ):
        numbers = {year: values[year].number for year in years}
        yield f"{name}.mean", replace(values[years[0]], value=fmean(numbers.values()))
        chosen |= {"min": min(years, key=numbers.__getitem__), "max": max(years, key=numbers.__getitem__)}
    for word, year in chosen.items():
        yield f"{name}.{word}", values[year]
        yield f"{name}.{word}_year", Quantity(spelt(year))


def estimates(results: Results) -> Named:
    """A survey-based stock's catch is in a table of its own."""
    done, limits = {"year", WITHHELD, "in_bmsy_years"}, results.summary(Limits)
    if isinstance(results.model, Model) and not results.model.females:
        done.add("mature_females")  # Not modelled, rather than none.
    last = limits.ofl_year - 1 if limits else None  # The table may go on into the OFL's year.
    for frame in map(results.table, ("fit/catch_mortality", "fit/by_year")):
        for column in (column for column in frame.columns if column not in done):
            like = Quantity(None, kind="ratio" if column == "harvest_rate" else "other")
            for measure, pattern in (("biomass", _BIOMASS), ("numbers", _NUMBERS)):
                like = Quantity(None, unit_of(results, measure)) if re.fullmatch(pattern, column) else like
            # Dynamic B0 just ends at the first withheld catch.
            ends = column == "dynamic_b0" and bool(results.withheld.years("catch"))
            yield from yearly(column, _column(frame, column, like, ends), last=last)
            done.add(column)
    for row in results.table("fit/parameters").iter_rows(named=True):
        for column, suffix in (("value", ""), ("se", ".se")):
            if row[column] is not None or row.get(WITHHELD):
                yield f"parameters.{key(row['name'])}{suffix}", Quantity(row[column])


def observations(results: Results) -> Named:
    """A series with several rows in a year has no one value for it, and is left to the report's tables."""
    for table, prefix, label in (("catch", "catch", "series"), ("indices", "index", "index")):
        frame = results.table(table)
        for (series,), rows in frame.group_by(label, maintain_order=True) if len(frame) else ():
            units: list[str] = rows["unit"].drop_nulls().unique().to_list() if "unit" in rows.columns else []
            if rows["year"].is_unique().all() and len(units) < 2:
                name, is_catch = f"{prefix}.{key(series)}", table == "catch"
                if "multiplier" in rows.columns:
                    rows = rows.with_columns(pl.col("value") * pl.col("multiplier").fill_null(1))
                yield from yearly(name, _column(rows, "value", Quantity(None, "".join(units))), is_catch)
                if "cv" in rows.columns:
                    yield from yearly(
                        f"{name}.cv", _column(rows, "cv", Quantity(None, kind="ratio")), is_catch
                    )


def _column(
    frame: pl.DataFrame, column: str, like: Quantity, gaps_are_withheld: bool = False
) -> dict[int, Quantity]:
    return {
        row["year"]: replace(like, value=row[column])
        for row in frame.iter_rows(named=True)
        if row[column] is not None or row.get(WITHHELD) or gaps_are_withheld
    }


def cells(name: str, table: Table) -> Named:
    """By the row's first cell and the column's heading, whose brackets may give the unit."""
    rows = [key(re.sub(r"^(\d{4})/\d\d$", r"\1", str(row[0]))) for row in table.rows]
    units = [re.search(r"\(([^()]+)\)$", heading) for heading in table.headings]
    columns = [key(heading) for heading in table.headings]
    row_counts, column_counts = Counter(rows), Counter(columns)
    for label, row in zip(rows, table.rows, strict=True):
        for column, unit, cell in [*zip(columns, units, row, strict=False)][1:]:
            if row_counts[label] == column_counts[column] == 1 and cell not in (None, ""):
                is_limit = bool(re.search(r"(?<![a-z])(?<!f_)(ofl|abc)(?![a-z])", f"{name} {label} {column}"))
                known = unit[1] if unit and size_of(unit[1]) else ""
                value = None if cell == WITHHELD else cell
                yield (
                    f"cell.{name}.{label}.{column}",
                    Quantity(value, known, is_limit=is_limit, keeps_unit=True),
                )
