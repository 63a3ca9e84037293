"""The model's fit to catch, indices and size compositions."""

import math
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure
from crabdata.report.results import Results, groups
from crabdata.report.sections import data
from crabdata.tables.marks import WITHHELD

_PARTS = ("sex", "maturity", "shell", "type", "fleet")
_SAMPLES_ACROSS = 8


def section(results: Results) -> Blocks:
    catch = groups(results.table("fit/catch"), "series", "sex", "type", "measure", "season")
    for suffix, page in plots.pages(catch, 4):
        units = [f"Catch ({results.unit(rows['measure'][0])})" for rows in page.values()]
        yield _series(f"fit-catch{suffix}", "catch, before handling mortality", page, units, "Crab year")
    indices = groups(results.table("fit/indices"), "series", "sex", "measure")
    for suffix, page in plots.pages(indices, 4):
        units = [f"Index ({_index_unit(results, rows)})" for rows in page.values()]
        yield _series(f"fit-indices{suffix}", "indices", page, units, "Year")
    for name, rows in groups(results.table("fit/size_compositions"), "series").items():
        if len(shown := rows.filter(~pl.col(WITHHELD))):
            yield from _sizes(name, _side_by_side(shown), rows)


def _index_unit(results: Results, fit: pl.DataFrame) -> str:
    given = groups(results.table("indices"), "index").get(fit["series"][0], pl.DataFrame())
    is_as_given = len(given) and set(fit["observed"].drop_nulls()) <= set(given["value"])
    unit = data.unit_of(given) if is_as_given else "unit not given"
    return f"relative {fit['measure'][0]}" if unit == "unit not given" else unit


def _series(name: str, what: str, series: dict[str, pl.DataFrame], units: list[str], x: str) -> Figure:
    figure, axes = plots.grid(2 * len(series), height_in=1.95)
    for (title, rows), unit, ax, beside in zip(series.items(), units, axes[::2], axes[1::2], strict=True):
        plots.observations(ax, rows, "observed", plots.values(rows, "log_sd"))
        plots.yearly_line(ax, rows, "predicted", color=plots.BLUE, markersize=4, fillstyle="none")
        ax.set_title(plots.label(title, 80))
        plots.level(beside, 0)
        residuals = plots.values(rows, "residual")
        beside.vlines(rows["year"], 0, residuals, color=plots.BLUE, linewidth=2)
        # Never less than two SDs, or a catch that is fitted exactly would look badly fitted.
        limit = 1.1 * np.nanmax([2, *abs(residuals[np.isfinite(residuals)])])
        beside.set_ylim(-limit, limit)
        for each in (ax, beside):
            plots.shade_withheld(each, rows)
        plots.finish(ax, x, unit, from_zero=True)
        plots.finish(beside, x, "Residual (SD)")
    caption = f"Observed (black, with 95% intervals) and predicted (blue) {what}, and log-scale residuals."
    is_any_withheld = any(rows[WITHHELD].any() for rows in series.values())
    return Figure(name, caption + " Grey years are withheld." * is_any_withheld, figure)


def _side_by_side(rows: pl.DataFrame) -> pl.DataFrame:
    """Numbers the size classes in `place`. A sample's parts, such as the sexes, follow one another."""
    rows = rows.with_columns(part=(pl.col("size_mm").diff().fill_null(0) <= 0).cum_sum().over("sample"))
    classes = rows.select("part", "size_mm").unique().sort("part", "size_mm").with_row_index("place")
    return rows.join(classes, on=["part", "size_mm"], maintain_order="left")


def _sizes(name: str, rows: pl.DataFrame, with_withheld: pl.DataFrame) -> Blocks:
    varying = [key for key in _PARTS if rows[key].n_unique() > 1]
    parts = [", ".join(part[key][0] for key in varying) for part in groups(rows, "part").values()]
    span = f"size classes from {min(rows['size_mm']):g} to {max(rows['size_mm']):g} mm"
    if len(parts) > 1:
        span += f", for each in turn of: {'; '.join(parts)}"
    samples = rows.partition_by("sample")
    lines = math.ceil(len(samples) / _SAMPLES_ACROSS)
    height_in = min(0.6 * lines, 5.6)
    figure, (bubbles, overall) = plots.grid(2, height_in=2.5)
    plots.add_room_below(figure, (bubbles, overall), height_in + 0.2)
    _bubbles(bubbles, rows)
    plots.shade_withheld(bubbles, with_withheld)
    _overall(overall, rows)
    total_in = figure.get_figheight()
    ax = figure.add_axes((0.02, 0.05 / total_in, 0.965, height_in / total_in))
    tallest = _every_sample(ax, samples, lines)
    caption = (
        f"Size compositions of {name}. "
        "Left: Pearson residuals up to 4 SD, filled where the observed share is the larger. "
        f"Right: all years together. Below: observed (grey) and predicted (blue) shares by year, from 0 to "
        f"{tallest:.2f}, in {span}."
    )
    yield Figure(f"fit-sizes-{name}", caption, figure)


def _size_ticks(rows: pl.DataFrame) -> tuple[list[int], list[str]]:
    classes = rows.select("place", "size_mm").unique().sort("place")
    ticks = classes.gather_every(math.ceil(len(classes) / 8))
    return ticks["place"].to_list(), [f"{size:g}" for size in ticks["size_mm"]]


def _bubbles(ax: Axes, rows: pl.DataFrame) -> None:
    """Sizes are in steps of half an SD, so that each is one marker used many times and the file is small."""
    steps = rows.drop_nulls("residual").with_columns(step=(2 * pl.col("residual")).round().clip(-8, 8) / 2)
    one_sd_pt = min(5.0, 150 / rows["year"].n_unique(), 95 / rows["place"].n_unique())

    def look(residual: float) -> dict[str, Any]:
        colour = plots.BLUE if residual > 0 else plots.RED
        return {
            "marker": "o",
            "linestyle": "",
            "color": colour,
            "fillstyle": "full" if residual > 0 else "none",
            "markersize": one_sd_pt * math.sqrt(abs(residual)),
            "markeredgewidth": 0.5 * (residual < 0),
        }

    ax.update_datalim(rows.select("year", "place").to_numpy())
    for (step,), part in steps.filter(pl.col("step") != 0).sort("step").group_by("step", maintain_order=True):
        ax.plot(part["year"], part["place"], **look(step))
    key = [Line2D([], [], label=f"{step:+} SD", **look(step)) for step in (-3, -1, 1, 3)]
    ax.legend(
        handles=key,
        ncols=4,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0,
        handletextpad=0,
        columnspacing=0.6,
    )
    ax.set_yticks(*_size_ticks(rows))
    ax.set_ylim(-0.8, rows["place"].n_unique() - 0.2)
    ax.autoscale(axis="x")
    plots.finish(ax, "Year", "Size class, from (mm)")


def _overall(ax: Axes, rows: pl.DataFrame) -> None:
    total = rows.unique("sample")["effective_size"].sort().sum() or 1
    shares = (pl.col("observed", "predicted") * pl.col("effective_size")).sum() / total
    mean = rows.group_by("part", "place", maintain_order=True).agg(shares).sort("place")
    ax.stairs(mean["observed"], np.arange(len(mean) + 1) - 0.5, fill=True, color="#c4c4c4")
    for part in mean.partition_by("part"):
        ax.plot(part["place"], part["predicted"], "o-", color=plots.BLUE, markersize=2)
    ax.set_xticks(*_size_ticks(rows))
    plots.finish(ax, "Size class, from (mm)", "Share of crab", from_zero=True)


def _every_sample(ax: Axes, samples: list[pl.DataFrame], lines: int) -> float:
    """All in one pair of axes: a panel for each of fifty years would take seconds."""
    n_classes = 1 + max(max(sample["place"]) for sample in samples)
    tallest = max(max(*sample["observed"], *sample["predicted"]) for sample in samples)
    bars, curves = [], []
    for position, sample in enumerate(samples):
        line, column = divmod(position, _SAMPLES_ACROSS)
        ax.text(column, 0.88 - line, str(sample["year"][0]), size=6.5, va="top")
        for part in sample.partition_by("part"):
            left = column + 0.92 * part["place"].to_numpy() / n_classes
            edges = np.repeat([*left, left[-1] + 0.92 / n_classes], 2)
            tops = np.pad(np.repeat(plots.values(part, "observed"), 2), 1)
            bars.append(np.column_stack([edges, 0.7 * tops / tallest - line]))
            curves.append(
                np.column_stack(
                    [left + 0.46 / n_classes, 0.7 * plots.values(part, "predicted") / tallest - line]
                )
            )
    ax.add_collection(PolyCollection(bars, facecolors="#c4c4c4", linewidths=0))
    ax.add_collection(LineCollection(curves, colors=plots.BLUE, linewidths=0.9))
    ax.set(xlim=(0, _SAMPLES_ACROSS), ylim=(0.98 - lines, 1))
    ax.set_axis_off()
    return float(tallest)
