"""Research surveys: the smoothed series, and maps of density."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, table_of
from crabdata.report.results import Results

_MOST_MAPS = 12
_DECADES_OF_DENSITY = 3


def section(results: Results) -> Blocks:
    if len(smoothed := results.table("fit/smoothed")):
        yield from _smoothed(smoothed, results.unit("biomass"))
    if len(strata := results.table("fit/smoothed_strata")):
        yield _strata(strata, results.unit("biomass"))
    if len(catch := results.table("fit/tier5")) and catch["catch_mortality"].count():
        headings = {"year": "Crab year", "retained": "Retained (t)", "dead_discards": "Dead discards (t)"}
        headings |= {"catch_mortality": "Total catch mortality (t)"}
        yield table_of("tier5", "The catch whose mean is the Tier 5 OFL.", catch, headings)
    for source, densities in results.evidence("spatial_densities"):
        yield _maps(source, densities, results.tables[f"{source}/spatial_cells"])


def _draw_walk(ax: Axes, smoothed: pl.DataFrame) -> None:
    years = plots.values(smoothed, "year")
    plots.band(ax, years, plots.values(smoothed, "lower"), plots.values(smoothed, "upper"))
    lower, upper = (plots.values(smoothed, f"observed_{side}") for side in ("lower", "upper"))
    ax.vlines(years, lower, upper, color=plots.GREY, linewidth=0.7)
    ax.plot(years, plots.values(smoothed, "observed"), "o", color=plots.INK, markersize=2.5, label="Survey")
    plots.yearly_line(ax, smoothed, "value", color=plots.BLUE, label="Smoothed")


def _strata(strata: pl.DataFrame, unit: str) -> Figure:
    parts = strata.partition_by("stratum")
    figure, axes = plots.grid(len(parts))
    for ax, rows in zip(axes, parts, strict=True):
        _draw_walk(ax, rows)
        ax.set_title(f"{rows['stratum'][0]}, process SD {rows['process_sd'][0]:.3f}")
        plots.finish(ax, "Year", f"Survey MMB ({unit})", from_zero=True)
    return Figure("smoothed-strata", "The strata whose smoothed values add up to survey MMB.", figure)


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
    headings = {"year": "Year", "observed": f"Survey ({unit})", "observed_cv": "Survey CV"}
    headings |= {"value": f"Smoothed ({unit})", "lower": f"Lower {interval}", "upper": f"Upper {interval}"}
    yield table_of("smoothed", "Survey MMB, raw and smoothed.", smoothed, headings, folded=True)


def _on_grid(km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced lines, also across a gap in the area, and each cell's place among them."""
    spacing = min(np.diff(np.unique(km)), default=1)
    places = np.rint((km - km.min()) / spacing).astype(int)
    return km.min() + spacing * np.arange(places.max() + 1), places


def _maps(source: str, densities: pl.DataFrame, cells: pl.DataFrame) -> Figure:
    column = next(name for name in densities.columns if name.startswith("density_"))
    all_years = densities["year"].unique().sort()
    years = all_years.gather(
        np.linspace(0, len(all_years) - 1, min(len(all_years), _MOST_MAPS)).round().astype(int)
    )
    east, north = (_on_grid(plots.values(cells, axis)) for axis in ("east_km", "north_km"))
    # Degrees are near enough linear in the projection's kilometres over one survey's area.
    longitude = np.degrees(np.unwrap(np.radians(plots.values(cells, "longitude"))))
    latitude = plots.values(cells, "latitude")
    highest = plots.values(densities, column).max()
    scale = LogNorm(highest / 10**_DECADES_OF_DENSITY, highest, clip=True)
    figure, axes = plots.grid(len(years), columns=4, height_in=1.75, left_in=0.55)
    for ax, year in zip(axes, years, strict=True):
        by_knot = plots.values(densities.filter(year=year).sort("knot"), column)
        field = np.full((len(north[0]), len(east[0])), np.nan)
        field[north[1], east[1]] = np.maximum(by_knot[cells["knot"].to_numpy() - 1], highest * 1e-9)
        extent = (east[0][0], east[0][-1], north[0][0], north[0][-1])
        image = ax.imshow(field, norm=scale, origin="lower", extent=extent, interpolation="none")
        ax.set_title(str(year))
        plots.finish(ax, "East (km)", "North (km)")
    scale_name = f"Density ({column.split('_')[1]} per square nautical mile), log scale"
    plots.add_colour_bar(figure, axes, image, scale_name)
    centre = f"{latitude.mean():.1f}\u00b0N, {-longitude.mean() % 360:.1f}\u00b0W"
    which = "" if len(years) == len(all_years) else f", in {len(years)} of its {len(all_years)} years"
    caption = (
        f"Density estimated by the spatio-temporal model of {source}{which}. The area lies around {centre}."
    )
    return Figure(f"density-{source}", caption, figure)
