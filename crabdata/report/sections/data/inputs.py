"""The years covered, the catch, the ledger of records, and the indices."""

import textwrap
from itertools import groupby

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from crabdata.model.survey_stock import SurveyStock
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, table_of
from crabdata.report.columns import cells_of, side_by_side
from crabdata.report.panel import width_pt
from crabdata.report.results import Results, groups, year_spans
from crabdata.report.sections.data import fishery
from crabdata.report.versions import USED, evidence, input_series, relabelled
from crabdata.tables.marks import WITHHELD

_KINDS = {
    "catch": ("Catch", "value"),
    "indices": ("Index", "value"),
    "size_compositions": ("Sizes", "proportion"),
}
_DEPARTURES = ("sex", "maturity", "shell", "season", "type", "fleet", "timing")
"""What may tell apart a series' rows of one year."""
RECENT_YEARS = 15
_NAME_WIDTH = 46


def section(results: Results) -> Blocks:
    yield from _coverage(results)
    yield from _catch(results)
    yield from fishery.tables(results)
    if "ledger" in results.tables:
        yield from _ledger(results.tables["ledger"])
    for codes in evidence(results, "codes"):
        headings = {"setting": "Setting", "value": "Value", "set_by": "Set by"}
        caption = f"The code tables in force for {codes.label}."
        yield table_of(f"codes_{codes.name}{codes.suffix}", caption, codes.rows, headings, folded=True)


def _of_all_models(results: Results, table: str, *compared: str) -> pl.DataFrame:
    return relabelled(input_series(results, table, *compared), table)


def _cross_out(ax: Axes, years: np.ndarray, heights: np.ndarray) -> None:
    if len(years):
        ax.plot(years, heights, "x", color=plots.GREY, markersize=5, label="Not used")


def _years_of(rows: pl.DataFrame) -> set[tuple[int, bool, bool]]:
    return {*rows.select("year", USED, WITHHELD).rows()}


def _covered(results: Results, table: str) -> dict[str, pl.DataFrame]:
    """A series' versions are told apart only if their years differ."""
    found: dict[str, pl.DataFrame] = {}
    for name, alike in groupby(input_series(results, table, _KINDS[table][1]), key=lambda each: each.name):
        first, *rest = alike
        is_one = all(_years_of(each.rows) == _years_of(first.rows) for each in rest)
        found |= {name: first.rows} if is_one else {each.label: each.rows for each in (first, *rest)}
    return found


def _coverage(results: Results) -> Blocks:
    series = {
        f"{kind}: {title}": (rows, colour)
        for (table, (kind, _)), colour in zip(_KINDS.items(), plots.COLOURS, strict=False)
        for title, rows in _covered(results, table).items()
    }
    names = {title: textwrap.wrap(plots.label(title, 3 * _NAME_WIDTH), _NAME_WIDTH) for title in series}
    row_in = 0.07 + 0.12 * max(map(len, names.values()), default=1)
    left_in = 0.25 + max((width_pt(line, 7) for lines in names.values() for line in lines), default=0) / 72
    for suffix, page in plots.pages(series, int(7.7 / row_in)):
        figure, (ax,) = plots.grid(1, height_in=0.3 + row_in * len(page), left_in=left_in)
        for place, (rows, colour) in enumerate(page.values()):
            unused = rows.filter(~pl.col(USED))["year"].unique().sort().to_numpy()
            _cross_out(ax, unused, np.full(len(unused), place))
            for (is_withheld,), part in (
                rows.filter(USED).sort(WITHHELD).group_by(WITHHELD, maintain_order=True)
            ):
                years = part["year"].unique().sort().to_numpy()
                face = "white" if is_withheld else colour
                ax.plot(
                    years, np.full(len(years), place), "o", color=colour, markerfacecolor=face, markersize=3.5
                )
        ax.set_yticks(range(len(page)), ["\n".join(names[title]) for title in page])
        ax.set_ylim(len(page) - 0.4, -0.6)
        plots.finish(ax, "Year", "")
        ax.vlines([*ax.xaxis.names()], -0.6, len(page), color=plots.PALE, linewidth=0.8, zorder=0)  # type: ignore[attr-defined]
        is_any_withheld = any(rows[WITHHELD].any() for rows, _ in page.values())
        caption = (
            "The years of each series of data."
            + " Open circles are used, but withheld here." * is_any_withheld
        )
        caption += " Crosses are in the input tables, but not used." * any(
            not rows[USED].all() for rows, _ in page.values()
        )
        yield Figure(f"coverage{suffix}", caption, figure)
    used = {title: own for title, (rows, _) in series.items() if len(own := rows.filter(USED))}
    if used:
        listed = [[*title.split(": ", 1), year_spans(rows["year"])] for title, rows in used.items()]
        yield Table(
            "data-years",
            "The series that are used, and their years.",
            ["Kind", "Series", "Years"],
            listed,
            folded=True,
        )


def _catch(results: Results) -> Blocks:
    catch = _of_all_models(results, "catch", "value")
    series = groups(catch, "series", "unit", *_DEPARTURES)
    caption = "Catch and bycatch, before handling mortality"
    yield from _catch_figures("catch", f"{caption}.", series)
    if series and isinstance(results.model, SurveyStock):  # A closed fishery's past dwarfs its present.
        first = max(catch["year"]) - RECENT_YEARS + 1
        recent = {title: rows.filter(pl.col("year") >= first) for title, rows in series.items()}
        caught = {title: rows for title, rows in recent.items() if rows["value"].sum()}
        yield from _catch_figures(
            "catch-recent", f"{caption}, from {first}. A series with none is left out.", caught
        )
    columns = [{_with_unit(title, rows): cells_of(rows, "value")} for title, rows in series.items()]
    yield from side_by_side("catch", f"{caption}.", columns, ["Crab year"], digits=5)


def _catch_figures(name: str, caption: str, series: dict[str, pl.DataFrame]) -> Blocks:
    for suffix, page in plots.pages(series):
        figure, parts = plots.panels(page, height_in=1.9, left_in=0.85)
        for ax, rows in parts:
            plots.uprights(ax, rows["year"], 0, plots.values(rows, "value"), plots.BLUE, 2.2)
            _cross_out(ax, *(plots.values(rows.remove(USED), key) for key in ("year", "value")))
            plots.shade_withheld(ax, rows)
            plots.finish(ax, "Crab year", f"Catch ({unit_of(rows)})", from_zero=True)
            plots.legend(ax, columns=2, room=0.17)
        yield Figure(f"{name}{suffix}", caption, figure)


def _with_unit(title: str, rows: pl.DataFrame) -> str:
    """A series that is given in two units already has each in its title."""
    if not (unit := rows["unit"][0]):
        return title
    title = ", ".join(part for part in title.split(", ") if part != unit)
    return f"{title}, in {unit}" if title.endswith(")") else f"{title} ({unit})"


def unit_of(rows: pl.DataFrame) -> str:
    units = set(rows["unit"].drop_nulls()) if "unit" in rows.columns else set()
    if len(units) == 1:
        return units.pop()
    return "geometric mean 1" if "nominal" in rows.columns and rows["nominal"].count() else "unit not given"


def _ledger(ledger: pl.DataFrame) -> Blocks:
    read, set_aside = ledger.filter(rule="read")["rows_in"].sum(), ledger["rows_set_aside"].sum()
    yield f"{read:,} rows were read: {int(read) - int(set_aside):,} kept and {set_aside:,} set aside."
    headings = {"source": "Source", "table": "Records", "rule": "Rule", "rows_in": "Rows in"}
    headings |= {
        "rows_set_aside": "Set aside",
        "rows_kept": "Kept",
        "description": "What the rule sets aside",
    }
    rows = ledger.filter((pl.col("rule") == "read") | (pl.col("rows_set_aside") > 0))
    rows = rows.with_columns(description=pl.when(pl.col("rows_set_aside") > 0).then("description"))
    yield table_of(
        "ledger", "The ledger: each table read, and each rule that set rows aside.", rows, headings
    )


def indices(results: Results) -> Blocks:
    table = _of_all_models(results, "indices", "value", "cv")
    series = groups(table, "index", "unit", *_DEPARTURES)
    has_nominal = "nominal" in table.columns
    for suffix, page in plots.pages(series):
        figure, parts = plots.panels(page, left_in=0.85)
        for ax, rows in parts:
            is_cpue = has_nominal and rows["nominal"].count() > 0
            # Some stocks give the model SE / index as the CV. The interval is the index's own.
            log_sd = plots.values(rows, "se") if is_cpue else plots.log_sd_of(plots.values(rows, "cv"))
            plots.observations(ax, rows, "value", log_sd, label="Standardised" if is_cpue else None)
            if is_cpue:
                plots.yearly_line(ax, rows, "nominal", color=plots.RED, linewidth=0.9, label="Nominal")
            _cross_out(ax, *(plots.values(rows.remove(USED), key) for key in ("year", "value")))
            plots.shade_withheld(ax, rows)
            plots.finish(ax, "Year", f"Index ({unit_of(rows)})", from_zero=True)
            plots.legend(ax, columns=3, room=0.14)
        yield Figure(
            f"indices{suffix}",
            f"Indices of abundance, with 95% intervals.{plots.on_cut_intervals(figure)}",
            figure,
        )
    if series:
        headings = {"index": "Index", "year": "Year", "sex": "Sex", "maturity": "Maturity", "value": "Value"}
        headings |= {"cv": "CV", "unit": "Unit"} | ({} if table[USED].all() else {USED: "Used"})
        table = table.with_columns(pl.when(USED).then(pl.lit("yes")).otherwise(pl.lit("no")).alias(USED))
        yield table_of("indices", "The indices, a value to a row.", table, headings, folded=True)
    columns = [
        {_with_unit(title, rows): cells_of(rows, "value"), "CV": cells_of(rows, "cv")}
        for title, rows in series.items()
    ]
    yield from side_by_side("index-values", "The indices of abundance, each with its CV.", columns)
