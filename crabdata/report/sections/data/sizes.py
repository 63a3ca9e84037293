"""The size compositions as they were sampled: their sample sizes, their shares, and the surveys' by year."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Value
from crabdata.report.columns import Columns, cells_of, side_by_side, with_figures
from crabdata.report.results import Results, groups
from crabdata.report.sections.data.fishery import Fishery, fisheries
from crabdata.report.versions import Version, input_series, settings_of
from crabdata.tables.marks import WITHHELD

_TABLE = "size_compositions"
_PARTS = ("sex", "maturity", "shell", "type", "fleet")
_FEW_CLASSES, _MOST_CLASSES = 6, 10
_MOST_YEARS_NAMED = 60


def section(results: Results) -> Blocks:
    yield from _sample_sizes(input_series(results, _TABLE, "size_mm", "proportion", "sample_size"))
    every, fished = input_series(results, _TABLE, "size_mm", "proportion"), fisheries(results)
    yield from _survey_sizes([series for series in every if _is_survey(series)])
    for series in every:
        yield from _shares(series, fished)


def _samples(series: Version) -> dict[str, pl.DataFrame]:
    """So that no year has two samples."""
    return groups(series.rows.with_columns(series=pl.lit(series.label)), "series", "season", "sample")


def _measured(rows: pl.DataFrame) -> dict[int, Value]:
    """A finished table may have that column as text."""
    if "crab_measured" not in rows.columns:
        return {}
    years = rows.unique("year", keep="first", maintain_order=True)
    return cells_of(
        years, pl.col("crab_measured").cast(pl.Float64, strict=False).round().cast(pl.Int64, strict=False)
    )


def _sample_sizes(every: Sequence[Version]) -> Blocks:
    parts, is_reweighted = [], False
    for series in every:
        for title, rows in _samples(series).items():
            given = cells_of(rows.unique("year", keep="first", maintain_order=True), "sample_size")
            reweighted = _reweighted(series, title, given)
            parts.append(
                with_figures({f"{title}: measured": _measured(rows)})
                | {f"{title}: input": given}
                | reweighted
            )
            is_reweighted |= bool(reweighted)
    caption = (
        "Sample sizes of the size compositions. They are the crab measured, where known, and the input size."
    )
    if is_reweighted:
        caption += " A reweighted size is the one that the likelihood takes, and is given where that differs."
    elif any(f"fit/{_TABLE}" in model.tables for series in every for model in series.models):
        caption += " None is reweighted."
    yield from side_by_side("sample-sizes", caption, parts)


def _reweighted(series: Version, title: str, given: dict[int, Value]) -> Columns:
    """A column for each different set of sizes, after a model's weight and any estimated factor."""
    found: list[tuple[dict[int, Value], list[str]]] = []
    for model in series.models:
        fitted = model.table(f"fit/{_TABLE}")
        sizes = (
            fitted.filter(series=series.name).select("year", "sample_size", "effective_size").unique()
            if len(fitted)
            else fitted
        )
        cells: dict[int, Value] = {
            year: WITHHELD if effective is None else float(f"{effective:.6g}")
            for year, size, effective in sizes.rows()
            if year in given and (size is None or _is_close(size, given[year]))
        }
        if all(cell == WITHHELD or _is_close(cell, given[year]) for year, cell in cells.items()):
            continue
        if same := next((titles for known, titles in found if known == cells), None):
            same.append(model.title)
        else:
            found.append((cells, [model.title]))
    is_everyones = len(found) == 1 and len(found[0][1]) == len(series.models)
    return {
        f"{title}: reweighted" + f" ({', '.join(titles)})" * (not is_everyones): cells
        for cells, titles in found
    }


def _is_close(first: Value, second: Value) -> bool:
    return (
        isinstance(first, float) and isinstance(second, float) and math.isclose(first, second, rel_tol=1e-5)
    )


def _effort(series: Version, fished: Sequence[Fishery]) -> Columns:
    """The pot lifts behind a composition that observers took in a directed fishery."""
    for model, own in settings_of(series, _TABLE):
        retained = [
            name for name, each in model.catch.items() if (each.fleet, each.type) == (own.fleet, "retained")
        ]
        matching = [each for each in fished if (each.series or min(retained, default=None)) in retained]
        if own.type != "retained" and len(matching) == 1:
            columns = matching[0].columns
            return {"Pot lifts": columns["pot_lifts"], "Pots observed": columns["pots_observed"]}
    return {}


def _in_few_classes(rows: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """So that the table fits across a page. Also returns what the caption must say of that."""
    if rows["size_mm"].n_unique() <= _MOST_CLASSES:
        return rows, ""
    classes = rows.filter(pl.col("proportion") > 0)["size_mm"].unique().sort().to_list()
    together = math.ceil(len(classes) / _MOST_CLASSES)
    lower = {size: classes[place - place % together] for place, size in enumerate(classes)}
    summed = [key for key in ("shell", "maturity") if key in rows.columns and rows[key].n_unique() > 1]
    keys = [key for key in ("year", "season", "sample", *_PARTS) if key in rows.columns and key not in summed]
    rows = rows.filter(pl.col("size_mm").is_in(classes)).with_columns(pl.col("size_mm").replace(lower))
    share = pl.when(~pl.col("proportion").has_nulls()).then(pl.sum("proportion"))
    said = f" Classes are summed {together} at a time." * (together > 1)
    said += "".join(f" Crab of any {key} are together." for key in summed)
    return rows.group_by(*keys, "size_mm", maintain_order=True).agg(share, pl.col(WITHHELD).any()), said


def _shares(series: Version, fished: Sequence[Fishery]) -> Blocks:
    rows, summed = _in_few_classes(series.rows)
    classes = rows["size_mm"].unique().sort().to_list()
    if not rows["proportion"].count():
        return
    varying = [
        name for name in ("season", "sample", *_PARTS) if name in rows.columns and rows[name].n_unique() > 1
    ]
    rows = rows.with_columns(pl.col(varying).cast(pl.String).fill_null(""))
    keys = ("year", *varying)
    share = pl.col("proportion").round(4 if len(classes) <= _FEW_CLASSES else 3)
    cells = cells_of(rows, share, "size_mm", *keys)
    labels = sorted({key[1:] for key in cells})
    # What holds for a whole sample is given on its first row.
    within = [name for name in keys if name not in _PARTS]
    firsts = {label[: len(within)]: label for label in reversed(labels)}
    measured = rows.unique(within, keep="first", maintain_order=True)
    whole: Columns = {
        heading: {first: _whole(by_year[first[0]]) for first in firsts.values() if first[0] in by_year}
        for heading, by_year in _effort(series, fished).items()
    }
    whole["Crab measured"] = (
        {
            firsts[key]: cell
            for key, part in measured.group_by(within)
            for cell in _measured(part).values()
            if key in firsts
        }
        if "crab_measured" in rows.columns
        else {}
    )
    parts: list[Columns] = [
        {f"{size:g}": {label: cells[size, *label] for label in labels if (size, *label) in cells}}
        for size in classes
    ]
    caption = (
        f"Size composition of {series.label}. Each cell is a share of its year's sample, and a class is headed by its "
        f"lower bound in mm.{summed}"
    )
    stub = ["Year", *(name.capitalize() for name in varying)]
    yield from side_by_side(
        f"size-shares-{series.name}{series.suffix}", caption, [with_figures(whole), *parts], stub
    )


def _whole(cell: Value) -> Value:
    return round(cell) if isinstance(cell, float) else cell


def _is_survey(series: Version) -> bool:
    """Of a fleet that takes no catch. With no model to say, of one that gives an index of the same name."""
    for model, own in settings_of(series, _TABLE):
        return all(catch.fleet != own.fleet for catch in model.catch.values())
    indices = series.models[0].table("indices")
    return len(indices) > 0 and series.name in indices["index"]


def _survey_sizes(surveys: Sequence[Version]) -> Blocks:
    panels = {
        title: rows
        for series in surveys
        for name, sample in _samples(series).items()
        for title, rows in groups(sample.with_columns(series=pl.lit(name)), "series", "sex").items()
        if rows["proportion"].count()
    }
    stages = {title: rows for title, rows in panels.items() if rows["size_mm"].n_unique() <= _FEW_CLASSES}
    ridges = {title: rows for title, rows in panels.items() if title not in stages}
    across = 2 if len(ridges) % 3 == 1 else 3
    pages = [(page, False) for _, page in plots.pages(stages)]
    pages += [(page, True) for _, page in plots.pages(ridges, across)]
    for number, (page, has_ridges) in enumerate(pages, 1):
        most_years = max(rows["year"].n_unique() for rows in page.values())
        height_in = float(np.clip(1.2 + 0.11 * most_years, 2.4, 7.5)) if has_ridges else 2.3
        figure, parts = plots.panels(page, across if has_ridges else 2, height_in=height_in, left_in=0.6)
        for ax, rows in parts:
            (_draw_ridges if has_ridges else _draw_stages)(ax, *_by_year_and_size(rows))
        caption = "The surveys' size compositions by year, with shell conditions and maturities together."
        caption += (
            " The height is the share of the year's sample, on one scale within each panel." * has_ridges
        )
        yield Figure("survey-sizes" + f"-{number}" * (number > 1), caption, figure)


def _by_year_and_size(rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows = rows.drop_nulls("proportion")
    years, year = np.unique(rows["year"].to_numpy(), return_inverse=True)
    sizes, size = np.unique(rows["size_mm"].to_numpy(), return_inverse=True)
    shares = np.zeros((len(years), len(sizes)))
    np.add.at(shares, (year, size), rows["proportion"].to_numpy())
    return years, sizes, shares


def _draw_stages(ax: Axes, years: np.ndarray, sizes: np.ndarray, shares: np.ndarray) -> None:
    tops = shares.cumsum(axis=1)
    sides = years[:, None] + np.array([-0.42, 0.42, 0.42, -0.42])
    for place, colour in enumerate(colormaps["viridis_r"](np.linspace(0.1, 0.85, len(sizes)))):
        heights = tops[:, [place]] - shares[:, [place]] * np.array([1, 1, 0, 0])
        name = f"{sizes[place]:g}" + (f"\u2013{sizes[place + 1]:g}" if place + 1 < len(sizes) else "+ mm")
        ax.add_collection(
            PolyCollection(list(np.stack([sides, heights], axis=-1)), facecolors=[colour], label=name)
        )
    ax.set(xlim=(years[0] - 1, years[-1] + 1), ylim=(0, 1))
    plots.finish(ax, "Year", "Share")
    plots.legend(ax, columns=3, room=0.17)
    ax.set_yticks([0, 0.5, 1])


def _draw_ridges(ax: Axes, years: np.ndarray, sizes: np.ndarray, shares: np.ndarray) -> None:
    """A year with no survey takes no room. The earliest is at the top, so that a cohort runs down and to the right."""
    edges = np.repeat([*sizes, 2 * sizes[-1] - sizes[-2]], 2)
    rises = np.pad(np.repeat(shares, 2, axis=1), ((0, 0), (1, 1))) / max(
        np.quantile(shares.max(axis=1), 0.75), 1e-9
    )
    heights = 1.3 * rises - np.arange(len(years))[:, None]
    outlines = [np.column_stack([edges, each]) for each in heights]
    ax.add_collection(
        PolyCollection(outlines, facecolors="#9ecae1", edgecolors=plots.BLUE, linewidths=0.4, alpha=0.85)
    )
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0.7 - len(years), heights.max() + 0.2))
    ax.xaxis.get_major_locator().set_params(nbins=5)  # type: ignore[call-arg]
    plots.finish(ax, "Size (mm)", "")
    ax.set_yticks([])
    for place in range(len(years) - 1, -1, -math.ceil(len(years) / _MOST_YEARS_NAMED)):
        ax.text(-0.02, -place, str(years[place]), transform=ax.get_yaxis_transform(), ha="right", size=7)
