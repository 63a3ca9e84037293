"""Maps of a CPUE model's fields, density and residuals."""

import math

import numpy as np
import polars as pl
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm, Normalize

from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, table_of
from crabdata.report.results import Results
from crabdata.report.sections.surveys import anisotropy
from crabdata.tables.vessels import VESSELS

_MOST_MAPS = 12
_NO_SQUARE = "#b8b8b8"
"""Dark enough to tell from a value of 0, which is white."""
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
_SQUARE = ("east_km", "north_km", "side_km")


def of_model(results: Results, folder: str, name: str) -> Blocks:
    """`folder` ends in a slash, or is empty."""
    if not len(parameters := results.table(f"{folder}field_parameters")):
        return
    headings = {"parameter": "Parameter", "estimate": "Estimate", "lower": "Lower 95%", "upper": "Upper 95%"}
    yield table_of(f"fields-{name}", f"The fields of {name}.", parameters, headings, 3)
    estimates = dict(parameters.select("parameter", "estimate").rows())
    if "anisotropy_ratio" in estimates:
        ranges = {
            each.removesuffix("range_km").strip(): km
            for each, km in estimates.items()
            if each.endswith("range_km")
        }
        yield anisotropy.figure(name, ranges, estimates["anisotropy_ratio"], estimates["long_axis_degrees"])
    if not len(squares := results.table(f"{folder}map_squares")):
        yield f"The maps of {name} are withheld: no square is known to have been fished by three vessels in a year."
        return
    about = _about(squares)
    fields = [column for column in squares.columns if column.endswith("_field")]
    lasting = {_title(each): (squares, each) for each in fields if each.endswith("spatial_field")}
    lasting["Mean quantile residual"] = squares, "quantile_residual"
    caption = f"The spatial field and the residuals of {name}, over all years. {about}"
    yield from _figure(f"map-{name}", caption, lasting, "Effect on the link's scale, or residual (SD)")
    by_year = {each: "Effect on the link's scale" for each in fields if each.endswith("yearly_field")}
    by_year |= {"density": "Predicted catch rate, log scale", "quantile_residual": "Mean residual (SD)"}
    for column, scale in by_year.items():
        years = squares.drop_nulls(column)["year"].unique().sort()
        shown = years.gather(np.linspace(0, len(years) - 1, min(len(years), _MOST_MAPS)).round().astype(int))
        which = "by year" if len(shown) == len(years) else f"in {len(shown)} of {len(years)} years"
        panels = {str(year): (squares.filter(year=year), column) for year in shown}
        caption = f"{_title(column)} of {name}, {which}. {about}"
        yield from _figure(f"map-{name}-{column.replace('_', '-')}", caption, panels, scale)


def _about(squares: pl.DataFrame) -> str:
    about = f"Squares are {squares['side_km'][0]:g} km across"
    about += (
        "." if VESSELS in squares.columns else ", and shown only if three vessels fished them in the year."
    )
    if "latitude" not in squares.columns:
        return about
    east, north, longitude, latitude = (
        squares.sort(pl.col("east_km") ** 2 + pl.col("north_km") ** 2)
        .select("east_km", "north_km", "longitude", "latitude")
        .row(0)
    )
    place = f"{abs(latitude):.1f}\u00b0{'NS'[latitude < 0]}, {abs(longitude):.1f}\u00b0{'EW'[longitude < 0]}"
    return f"{about} The one at {east:g} km east and {north:g} km north is at {place}."


def _title(column: str) -> str:
    return column.replace("_", " ").capitalize()


def _figure(name: str, caption: str, panels: dict[str, tuple[pl.DataFrame, str]], scale: str) -> Blocks:
    means = {
        title: rows.group_by(_SQUARE, maintain_order=True).agg(value=pl.col(column).mean()).drop_nulls()
        for title, (rows, column) in panels.items()
    }
    if not (means := {title: rows for title, rows in means.items() if len(rows)}):
        return
    every = pl.concat(means.values())
    centres, side_km, values = every[_SQUARE[:2]].to_numpy(), every["side_km"][0], every["value"].to_numpy()
    low, high = centres.min(axis=0) - side_km, centres.max(axis=0) + side_km
    is_density = any(column == "density" for _, column in panels.values()) and values.max() > 0
    norm: Normalize = CenteredNorm(0, max(float(np.abs(values).max()), 0.1))
    if is_density:
        norm = LogNorm(min(max(values.min(), values.max() / 1000), values.max() / 2), values.max(), clip=True)
    shape = (high - low)[1] / (high - low)[0]
    columns = min(len(means), 2 if shape < 0.5 and len(means) <= 8 else 3)
    height_in = float(np.clip((plots.WIDTH_IN / max(columns, 2) - 0.8) * shape, 0.6, 2.6)) + 0.72
    height_in = min(height_in, (plots.TALLEST_IN - 0.8) / math.ceil(len(means) / columns))
    figure, parts = plots.panels(means, columns, height_in=height_in, left_in=0.65)
    for ax, rows in parts:
        corners = rows[_SQUARE[:2]].to_numpy()[:, None] + side_km * _CORNERS
        colours = "viridis" if is_density else "RdBu_r"
        drawn = PolyCollection(list(corners), array=rows["value"].to_numpy(), cmap=colours, norm=norm)
        ax.add_collection(drawn, autolim=False)
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", facecolor=_NO_SQUARE)
        plots.finish(ax, "East (km)", "North (km)")
    plots.add_colour_bar(figure, [ax for ax, _ in parts], drawn, scale)
    yield Figure(name, caption, figure)
