"""A survey's spatio-temporal index: its parameters, its checks, and maps of density and residuals."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm

from crabdata.report import maps, plots
from crabdata.report.blocks import Blocks, Figure, table_of
from crabdata.report.results import Results
from crabdata.report.sections.surveys import anisotropy
from crabdata.report.versions import evidence

_MOST_MAPS = 12
_DECADES_OF_DENSITY = 3
_MOST_RESIDUALS, _MOST_RESIDUAL_MAPS = 3000, 48
_CLASSES = 10
_QUANTILES = 150
_PARAMETERS = {
    **{"parameter": "Parameter", "estimate": "Estimate", "se": "SE"},
    **{"lower": "Lower bound", "upper": "Upper bound", "gradient": "Gradient"},
}


def blocks(results: Results) -> Blocks:
    for each in evidence(results, "spatial_densities"):
        yield from each.marked(_of_source(each.models[0], each.name))


def _of_source(results: Results, source: str) -> Blocks:
    yield _maps(
        source, results.table(f"{source}/spatial_densities"), results.table(f"{source}/spatial_cells")
    )
    if len(estimates := results.table(f"{source}/spatial_estimates")):
        caption = (
            f"The parameters of the spatio-temporal model of {source}, on the scale of estimation. Each year has an "
            "intercept for the logit of encounter, and one for the log of positive density per square kilometre."
        )
        yield table_of(f"spatial-parameters-{source}", caption, estimates, _PARAMETERS, 3, folded=True)
    if len(residuals := results.table(f"{source}/spatial_residuals")) and residuals["chance"].count():
        yield _checks(source, residuals.drop_nulls("chance"))
        for part, title in (("encounter", "the chance of a catch"), ("positive", "the positive catches")):
            yield from _residual_maps(source, residuals, part, title)
    if len(parameters := results.table(f"{source}/spatial_parameters")):
        found = parameters.row(0, named=True)
        ranges = {
            name.removesuffix("_range_km"): km for name, km in found.items() if name.endswith("_range_km")
        }
        yield anisotropy.figure(source, ranges, found["anisotropy_ratio"], found["long_axis_degrees"])


def _checks(source: str, residuals: pl.DataFrame) -> Figure:
    titles = ("Encounter rates", "Positive catches", "Their Q-Q plot")
    figure, parts = plots.panels(dict.fromkeys(titles), columns=3, height_in=2.5, left_in=0.62)
    (rates, _), (histogram, _), (ordered, _) = parts
    _draw_encounters(rates, residuals)
    quantiles = np.sort(residuals["quantile"].drop_nulls().to_numpy())
    counts, edges = np.histogram(quantiles, _CLASSES, (0, 1))
    histogram.stairs(counts, edges, fill=True, color=plots.BLUE, alpha=0.6)
    plots.level(histogram, len(quantiles) / _CLASSES, plots.RED)
    plots.finish(histogram, "Quantile", "Hauls", from_zero=True)
    ranks = np.unique(np.linspace(0, len(quantiles) - 1, min(len(quantiles), _QUANTILES)).round().astype(int))
    ordered.plot([0, 1], [0, 1], color=plots.RED, linewidth=0.8)
    ordered.plot((ranks + 0.5) / len(quantiles), quantiles[ranks], "o", color=plots.INK, markersize=1.5)
    plots.finish(ordered, "Uniform quantile", "Observed quantile")
    caption = (
        f"Checks of the spatio-temporal model of {source}. Left: the share of hauls with a catch, in classes of "
        "predicted chance, with the 95% interval that the model gives it. Middle and right: where each positive catch "
        "falls in its gamma distribution. Red is a perfect fit. The fields were fitted to the same hauls."
    )
    return Figure(f"spatial-checks-{source}", caption, figure)


def _draw_encounters(ax: Axes, residuals: pl.DataFrame) -> None:
    chance = pl.col("chance")
    classes = residuals.group_by(
        (chance * _CLASSES).floor().clip(0, _CLASSES - 1).alias("class"), maintain_order=True
    )
    means = classes.agg(
        chance.mean(), pl.col("caught").mean(), sd=(chance * (1 - chance)).sum().sqrt() / pl.len()
    )
    predicted, observed, sd = (
        plots.values(means.sort("class"), name).round(9) for name in ("chance", "caught", "sd")
    )
    lower, upper = ((predicted + z * sd).clip(0, 1) for z in (-plots.Z_95, plots.Z_95))
    plots.band(ax, predicted, lower, upper, plots.RED)
    ax.plot([0, 1], [0, 1], color=plots.RED, linewidth=0.8)
    ax.plot(predicted, observed, "o", color=plots.INK)
    plots.finish(ax, "Predicted chance", "Share with a catch")


def _residual_maps(source: str, residuals: pl.DataFrame, part: str, title: str) -> Blocks:
    column = f"{part}_residual"
    if (hauls := maps.placed(residuals.drop_nulls(column))).is_empty():
        return
    every = hauls["year"].unique().sort()
    most = min(len(every), _MOST_RESIDUAL_MAPS, max(1, _MOST_RESIDUALS * len(every) // len(hauls)))
    years = every.gather(np.linspace(len(every) - 1, 0, most).round().astype(int)).sort().to_list()
    hauls = hauls.filter(pl.col("year").is_in(years)).with_columns(tile=pl.col("year").rank("dense") - 1)
    sheet = maps.Sheet(
        [*map(str, years)], plots.values(hauls, "longitude"), plots.values(hauls, "latitude"), 7
    )
    area_pt2 = min(0.35 * sheet.width_pt**2 / hauls["tile"].unique_counts().to_numpy().max(), 30)
    colours = {"c": plots.values(hauls, column), "cmap": "RdBu_r", "norm": CenteredNorm(0, 3, clip=True)}
    drawn = sheet.points(
        hauls["tile"].to_numpy(), hauls, s=area_pt2 / 2, edgecolors=plots.GREY, linewidths=0.15, **colours
    )
    plots.add_colour_bar(sheet.figure, [sheet.ax], drawn, "Pearson residual (SD); the ends hold all beyond")
    which = "by year" if len(years) == len(every) else f"in {len(years)} of {len(every)} years"
    caption = f"Residuals of {title} in the spatio-temporal model of {source}, at each haul, {which}."
    yield Figure(f"spatial-residuals-{part}-{source}", caption, sheet.figure)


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
    figure, axes = plots.grid(len(years), columns=4, height_in=1.75, left_in=0.65)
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
