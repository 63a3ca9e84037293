"""Maps of the research surveys' stations and strata, and of what was caught at each."""

from itertools import product
from typing import Any

import numpy as np
import polars as pl
from matplotlib.lines import Line2D

from crabdata.report import maps, plots
from crabdata.report.blocks import Blocks, Figure
from crabdata.report.results import Results
from crabdata.report.versions import USED, Version, input_series, versions

_MARKS = list(product("os^Dv", plots.COLOURS))
"""For strata. With more of them than this, none is told apart."""


def blocks(results: Results) -> Blocks:
    if not (surveys := versions(results, _latest_stations)):
        return
    yield _design(surveys)
    used = {each.name for each in input_series(results, "indices", "value") if each.rows[USED].any()}

    def by_index(model: Results) -> dict[str, pl.DataFrame]:
        found: dict[str, pl.DataFrame] = {}
        for source, rows in model.evidence("station_catches"):
            parts = rows.drop_nulls("density_crab").partition_by("index", as_dict=True)
            wanted = [key for key in parts if key[0] in used] or parts
            found |= {f"{source}/{key[0]}": parts[key] for key in wanted}
        return found

    for index in versions(results, by_index):
        yield from index.marked(_catches(index.rows))


def _latest_stations(model: Results) -> dict[str, pl.DataFrame]:
    """Of each survey, as the index with the most of them has them."""
    found = {}
    for source, rows in model.evidence("station_catches"):
        if len(placed := maps.placed(rows)):
            indices = rows.filter(year=placed["year"].max()).partition_by("index")
            found[source] = max(indices, key=len).select("year", "longitude", "latitude", "stratum")
    return found


def _unplaced(rows: pl.DataFrame, shown: pl.DataFrame) -> str:
    lost = len(rows) - len(shown)
    return f" {lost:,} of {len(rows):,} stations have no usable position, and are left out." * bool(lost)


def _design(surveys: list[Version]) -> Figure:
    latest = {f"{each.label}, {each.rows['year'][0]}": maps.placed(each.rows) for each in surveys}
    stations = pl.concat(rows.with_columns(tile=place) for place, rows in enumerate(latest.values()))
    sheet = maps.Sheet(
        list(latest), plots.values(stations, "longitude"), plots.values(stations, "latitude"), 3.8
    )
    strata = stations.sort("stratum").partition_by("stratum", maintain_order=True)
    is_keyed, key = 1 < len(strata) <= len(_MARKS), []
    for rows, (marker, colour) in zip(strata if is_keyed else [stations], _MARKS, strict=False):
        sheet.points(rows["tile"].to_numpy(), rows, s=12, marker=marker, color=colour, linewidths=0)
        name = plots.named(rows["stratum"][0])
        key.append(Line2D([], [], linestyle="", marker=marker, markersize=4, color=colour, label=name))
    if is_keyed:
        sheet.add_key(key, "Stratum")
    caption = "The stations of each survey in its latest year" + ", by stratum" * is_keyed
    return Figure(
        "stations", f"{caption}.{_unplaced(pl.concat(each.rows for each in surveys), stations)}", sheet.figure
    )


def _catches(rows: pl.DataFrame) -> Blocks:
    if (stations := maps.placed(rows)).is_empty():
        return
    is_counted = not stations["crab_caught"].has_nulls()
    column, name = (
        ("crab_caught", "Crab caught") if is_counted else ("density_crab", "Crab per square nautical mile")
    )
    years = stations["year"].unique().sort().to_list()
    sheet = maps.Sheet(
        [*map(str, years)], plots.values(stations, "longitude"), plots.values(stations, "latitude")
    )
    stations = stations.with_columns(tile=pl.col("year").rank("dense") - 1).sort(
        column, descending=True, maintain_order=True
    )
    empty, caught = stations.filter(pl.col(column) == 0), stations.filter(pl.col(column) > 0)
    sheet.points(empty["tile"].to_numpy(), empty, s=2, color=plots.GREY, linewidths=0)
    key = [
        Line2D(
            [],
            [],
            linestyle="",
            marker="o",
            markersize=1.4,
            markeredgewidth=0,
            color=plots.GREY,
            label="None",
        )
    ]
    if len(caught):
        catches = plots.values(caught, column)
        area_pt2 = min(sheet.width_pt / 9, 15) ** 2 / catches.max()
        style: dict[str, Any] = {"color": plots.BLUE, "alpha": 0.55}
        sheet.points(caught["tile"].to_numpy(), caught, s=area_pt2 * catches, linewidths=0.6, **style)
        for example in sorted({float(f"{catches.max() * share:.1g}") for share in (0.04, 0.2, 0.8)}):
            if example >= 1 or catches.max() < 1.25:
                size_pt = np.sqrt(area_pt2 * example)
                key.append(
                    Line2D(
                        [],
                        [],
                        linestyle="",
                        marker="o",
                        markersize=size_pt,
                        label=f"{example:,.10g}",
                        **style,
                    )
                )
    sheet.add_key(key, name)
    index = rows["index"][0]
    caption = (
        f"{name} at each station of {index} in its latest surveys. A circle's area is in proportion to it."
    )
    yield Figure(f"station-catch-{index}", caption + _unplaced(rows, stations), sheet.figure)
