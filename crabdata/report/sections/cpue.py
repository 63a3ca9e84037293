"""The evidence for each standardised CPUE index."""

import re
from collections.abc import Callable
from statistics import NormalDist

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, table_of
from crabdata.report.results import Results, groups
from crabdata.report.sections import maps
from crabdata.tables.marks import WITHHELD

_QUANTILES = 150
_MODELS = {
    **{"index": "Index", "formula": "Model", "family": "Family", "n_rows": "Records", "theta": "Theta"},
    **{"power": "Power", "r2": "R\u00b2", "aic": "AIC"},
}
_SAMPLING = {
    0: ("white", "0"),
    1: ("#deebf7", "1\u20139"),
    10: ("#9ecae1", "10\u201399"),
    100: ("#4292c6", "100+"),
}


def section(results: Results) -> Blocks:
    models = {folder: rows for folder, rows in results.evidence("summary") if "formula" in rows.columns}
    if not models:
        return
    named = [rows.with_columns(index=pl.lit(folder.partition("/")[2])) for folder, rows in models.items()]
    yield table_of("cpue-models", "The final models.", pl.concat(named, how="diagonal_relaxed"), _MODELS, 3)
    for folder in models:
        yield from _evidence(results, folder)
        yield from maps.of_model(results, f"{folder}/", folder.partition("/")[2])


def _evidence(results: Results, folder: str) -> Blocks:
    name = folder.partition("/")[2]
    drawings: dict[str, tuple[Callable[[Axes, pl.DataFrame], None], pl.DataFrame]] = {
        "Steps: the index as each term is added": (_steps, results.table(f"{folder}/index_steps")),
        "Influence of each term": (_influence, results.table(f"{folder}/influence")),
        "Q-Q plot": (_quantiles, results.table(f"{folder}/residuals")),
        **{
            f"Effect of {term}": (_curve, rows)
            for term, rows in groups(results.table(f"{folder}/curves"), "term").items()
        },
    }
    for suffix, page in plots.pages({title: pair for title, pair in drawings.items() if len(pair[1])}, 6):
        figure, parts = plots.panels(page, height_in=2.4)
        for ax, (draw, rows) in parts:
            draw(ax, rows)
        caption = (
            f"Standardisation of {name}. Influence above 1 means that a term raised the year's catch rates."
        )
        yield Figure(f"cpue-{name}{suffix}", caption, figure)
    if len(cells := results.table(f"{folder}/year_block_cells")):
        yield _year_block(name, cells)
    if len(path := results.table(f"{folder}/selection_path")):
        headings = {column: column.replace("_", " ") for column in path.columns}
        headings = {key: text for key, text in headings.items() if key not in ("n_vessels", "simulated")}
        yield table_of(f"selection-{name}", f"The choice of terms for {name}.", path, headings, folded=True)
    if len(gvif := results.table(f"{folder}/gvif")):
        headings = {"term": "Term", "gvif": "GVIF", "df": "df", "gvif_adjusted": "GVIF^(1/(2 df))"}
        yield table_of(
            f"gvif-{name}", f"Collinearity of the terms of {name}.", gvif, headings, 3, folded=True
        )


def _brief(term: str) -> str:
    """A spline's variable, or "random" for several intercepts at once, to fit a legend."""
    spline = re.fullmatch(r"n?s\(([^,]+)(,.*)?\)", term)
    return spline[1] if spline else "random" if term.count("|") > 1 else term.replace(" | ", "|")


def _steps(ax: Axes, steps: pl.DataFrame) -> None:
    terms = groups(steps, "term")
    shades = colormaps["viridis_r"](np.linspace(0.12, 1, len(terms)))
    for place, (term, rows) in enumerate(terms.items()):
        name = plots.named("+ " * bool(place) + _brief(term), 17)
        plots.yearly_line(ax, rows, "value", color=shades[place], linestyle="-", label=name)
    plots.shade_withheld(ax, steps)
    plots.finish(ax, "Year", "Index (geometric mean 1)")
    plots.legend(ax, columns=2, room=0.13)


def _influence(ax: Axes, influence: pl.DataFrame) -> None:
    plots.level(ax, 1)
    for term, rows in groups(influence, "term").items():
        plots.yearly_line(ax, rows, "influence", label=plots.named(_brief(term), 17))
    plots.shade_withheld(ax, influence)
    plots.finish(ax, "Year", "Factor on catch rate")
    plots.legend(ax, columns=2, room=0.13)


def _quantiles(ax: Axes, residuals: pl.DataFrame) -> None:
    kind = "quantile" if residuals["quantile_residual"].count() else "studentised"
    normal_quantiles(ax, residuals[f"{kind}_residual"], f"{kind.capitalize()} residual (SD)")


def normal_quantiles(ax: Axes, residuals: pl.Series, name: str) -> None:
    """Evenly spaced along the normal axis, so that both tails are drawn in full."""
    ordered, normal = residuals.drop_nulls().sort().to_numpy(), NormalDist()
    if n := len(ordered):
        edge = normal.inv_cdf(1 - 0.5 / n)
        ranks = np.unique([int(normal.cdf(z) * n) for z in np.linspace(-edge, edge, _QUANTILES)])
        ax.axline((0, 0), slope=1, color=plots.RED, linewidth=0.8)
        ax.plot(
            [normal.inv_cdf((rank + 0.5) / n) for rank in ranks],
            ordered[ranks],
            "o",
            color=plots.INK,
            markersize=2,
        )
    plots.finish(ax, "Normal quantile (SD)", name)


def _curve(ax: Axes, curve: pl.DataFrame) -> None:
    x, effect, se = (plots.values(curve, column) for column in ("x", "effect", "se"))
    plots.band(ax, x, effect - plots.Z_95 * se, effect + plots.Z_95 * se)
    ax.plot(x, effect)
    plots.finish(ax, plots.label(_brief(curve["term"][0])), "Effect on log catch rate")


def _year_block(name: str, cells: pl.DataFrame) -> Figure:
    blocks = cells["block"].unique(maintain_order=True).to_list()
    figure, (ax,) = plots.grid(1, height_in=min(0.55 + 0.24 * len(blocks), 8))
    years, places = plots.values(cells, "year"), np.array([blocks.index(block) for block in cells["block"]])
    colours = [plots.GREY if rows is None else _SAMPLING[min(rows, 100)][0] for rows in cells["least_rows"]]
    for place in range(len(blocks)):
        own = np.flatnonzero(places == place)
        spans = [(year - 0.5, 1) for year in years[own]]
        ax.broken_barh(spans, (place - 0.5, 1), facecolors=[colours[n] for n in own], edgecolor="white")
    filled = cells["filled"].to_numpy()
    (crosses,) = ax.plot(years[filled], places[filled], "x", color=plots.RED, markersize=5, label="Filled")
    key = [
        Patch(facecolor=colour, label=f"{text} records")
        for least, (colour, text) in _SAMPLING.items()
        if least
    ]
    key += [Patch(facecolor=plots.GREY, label="Withheld")] * bool(cells[WITHHELD].any())
    ax.legend(handles=[*key, crosses], ncols=5, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    ax.set_yticks(range(len(blocks)), [plots.label(block, 8) for block in blocks])
    ax.margins(0)
    plots.finish(ax, "Year", "Block")
    caption = (
        f"Sampling of the Year:Block grid of {name}. {filled.sum()} of {len(cells)} cells were empty or thinly "
        "sampled, and so are filled from the year and block effects."
    )
    return Figure(f"year-block-{name}", caption, figure)
