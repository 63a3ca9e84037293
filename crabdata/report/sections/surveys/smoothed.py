"""A survey-based stock: the smoothed series, its passage through the year, and the Tier 5 catch."""

import polars as pl
from matplotlib.axes import Axes

from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, crab_year, table_of
from crabdata.report.results import Results
from crabdata.report.sections.data.inputs import RECENT_YEARS
from crabdata.report.versions import versions


def blocks(results: Results) -> Blocks:
    drawers = {"smoothed": _smoothed, "smoothed_strata": _strata, "by_year": _timing, "tier5": _tier5}

    def tables(model: Results) -> dict[str, pl.DataFrame]:
        is_smoothed = "fit/smoothed" in model.tables
        wanted = (name for name in drawers if is_smoothed or name != "by_year")
        return {name: rows for name in wanted if len(rows := model.table(f"fit/{name}"))}

    for each in versions(results, tables):
        yield from each.marked(drawers[each.name](each.rows, each.models[0].unit("biomass")))


def _tier5(catch: pl.DataFrame, unit: str) -> Blocks:
    if catch["catch_mortality"].count():
        headings = {
            "year": "Crab year",
            "retained": f"Retained ({unit})",
            "dead_discards": f"Dead discards ({unit})",
        }
        headings |= {"catch_mortality": f"Total catch mortality ({unit})"}
        rows = catch.with_columns(year=pl.Series(map(crab_year, catch["year"])))
        yield table_of("tier5", "The catch whose mean is the Tier 5 OFL.", rows, headings)


def _draw_walk(ax: Axes, smoothed: pl.DataFrame) -> None:
    years = plots.values(smoothed, "year")
    plots.band(ax, years, plots.values(smoothed, "lower"), plots.values(smoothed, "upper"))
    lower, upper = (plots.values(smoothed, f"observed_{side}") for side in ("lower", "upper"))
    plots.uprights(ax, years, lower, upper)
    ax.plot(years, plots.values(smoothed, "observed"), "o", color=plots.INK, markersize=2.5, label="Survey")
    plots.yearly_line(ax, smoothed, "value", color=plots.BLUE, label="Smoothed")


def _strata(strata: pl.DataFrame, unit: str) -> Blocks:
    parts = strata.partition_by("stratum")
    figure, axes = plots.grid(len(parts))
    for ax, rows in zip(axes, parts, strict=True):
        _draw_walk(ax, rows)
        ax.set_title(f"{rows['stratum'][0]}, process SD {rows['process_sd'][0]:.3f}")
        plots.finish(ax, "Year", f"Survey MMB ({unit})", from_zero=True)
    yield Figure("smoothed-strata", "The strata whose smoothed values add up to survey MMB.", figure)


def _smoothed(smoothed: pl.DataFrame, unit: str) -> Blocks:
    figure, axes = plots.grid(2, height_in=2.6)
    for ax in axes:
        _draw_walk(ax, smoothed)
    plots.log_scale(axes[1])
    for ax in axes:
        plots.finish(ax, "Year", f"Survey MMB ({unit})", from_zero=True)
    plots.legend(axes[0])
    interval = f"{smoothed['interval'][0]:.0%}"
    yield Figure(
        "smoothed", f"Survey MMB and the random walk fitted to it, with {interval} intervals.", figure
    )
    if len(smoothed) > RECENT_YEARS:
        figure, (ax,) = plots.grid(1, height_in=1.9)
        _draw_walk(ax, smoothed.tail(RECENT_YEARS))
        plots.finish(ax, "Year", f"Survey MMB ({unit})", from_zero=True)
        plots.legend(ax, columns=2, room=0.1)
        caption = (
            f"Survey MMB and the random walk in the last {RECENT_YEARS} years, with {interval} intervals."
        )
        yield Figure("smoothed-recent", caption, figure)
    headings = {"year": "Year", "observed": f"Survey ({unit})", "observed_cv": "Survey CV"}
    headings |= {"value": f"Smoothed ({unit})", "lower": f"Lower {interval}", "upper": f"Upper {interval}"}
    yield table_of("smoothed", "Survey MMB, raw and smoothed.", smoothed, headings, folded=True)


def _timing(years: pl.DataFrame, unit: str) -> Blocks:
    times = {"mmb_at_survey": "At the survey", "mmb_at_fishery": "At the fishery", "mmb": "At mating"}
    if not years["mmb"].count():
        return
    figure, axes = plots.grid(2, height_in=2.6)
    for ax, rows in zip(axes, (years, years.tail(RECENT_YEARS)), strict=True):
        for column, name in times.items():
            plots.yearly_line(ax, rows, column, label=name)
        plots.finish(ax, "Crab year", f"MMB ({unit})", from_zero=True)
    plots.legend(axes[0])
    caption = (
        "Mature male biomass (MMB) through the year. It is given at the survey, as smoothed; at the fishery, after "
        "natural mortality; and at mating, after the catch and more natural mortality."
    )
    yield Figure("mmb-timing", f"{caption} The recent years are enlarged on the right.", figure)
    headings = {"year": "Year"} | {column: f"{name} ({unit})" for column, name in times.items()}
    at_mating = headings.pop("mmb")
    headings |= {"retained": f"Retained ({unit})", "dead_discards_of_mmb": f"Dead discards of MMB ({unit})"}
    yield table_of("mmb-timing", caption, years, headings | {"mmb": at_mating}, folded=True)
