"""The evidence for each standardised CPUE index."""

import re
from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes

from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, table_of
from crabdata.report.results import Results, groups
from crabdata.report.versions import Version

_QUANTILES = 150
_MOST_NAMED = 6
_CANDIDATES = {
    **{"model": "Model", "formula": "Formula", "family": "Family", "converged": "Converged"},
    **{"n_parameters": "Parameters", "aic": "AIC", "aic_group": "AIC group", "delta_aic": "\u0394AIC"},
    **{"cv_rmse": "CV RMSE", "cv_shortfall": "CV shortfall", "cv_shortfall_se": "Its SE", "doubts": "Doubts"},
}
_VERDICT = {
    "part": "Part",
    "check": "Check",
    "parameter": "Parameter",
    "passed": "Passed",
    "advice": "Advice",
}
_MODELS = {
    **{"index": "Index", "formula": "Model", "family": "Family", "n_rows": "Records", "theta": "Theta"},
    **{"power": "Power", "excess": "Excess", "cv": "CV", "sd": "SD", "r2": "R\u00b2", "aic": "AIC"},
    "checks": "Checks passed",
}


def final_models(indices: Sequence[Version]) -> Table:
    """Of each index's `summary`."""
    named = [
        each.rows.with_columns(
            index=pl.lit(each.label.partition("/")[2]),
            checks=pl.lit(_passed(each.models[0].table(f"{each.name}/verdict")), pl.String),
        )
        for each in indices
    ]
    rows = pl.concat(named, how="diagonal_relaxed")
    caption = "The final model of each standardised index." + " The family nb is the negative binomial." * (
        "nb" in rows["family"]
    )
    return table_of("cpue-models", caption, rows, _MODELS, 3)


def _passed(verdict: pl.DataFrame) -> str | None:
    if verdict.is_empty():
        return None
    n_checks = verdict["check"].n_unique()
    return f"{n_checks - verdict.remove('passed')['check'].n_unique()} of {n_checks}"


def of_index(results: Results, folder: str) -> Blocks:
    name = folder.partition("/")[2]
    yield from _judgement(results, folder, name)
    curves = results.table(f"{folder}/curves")
    drawings: dict[str, tuple[Callable[[Axes, pl.DataFrame], None], pl.DataFrame]] = {
        "The index, and the nominal catch rate": (_index, results.table(f"{folder}/index")),
        "Steps: the index as each term is added": (_steps, results.table(f"{folder}/index_steps")),
        "Influence of each term": (_influence, results.table(f"{folder}/influence")),
        "Q-Q plot": (_quantiles, results.table(f"{folder}/residuals")),
        "Quantile residuals by year": (_residuals_by_year, results.table(f"{folder}/residuals_by_year")),
        "The index as years are peeled": (_peels, results.table(f"{folder}/peels")),
        **{f"Effect of {term}": (_curve, rows) for term, rows in groups(curves, "term", "part").items()},
    }
    for suffix, page in plots.pages({title: pair for title, pair in drawings.items() if len(pair[1])}, 6):
        figure, parts = plots.panels(page, height_in=2.4)
        for ax, (draw, rows) in parts:
            draw(ax, rows)
        caption = (
            f"Standardisation of {name}. Influence above 1 means that a term raised the year's catch rates."
        )
        yield Figure(f"cpue-{name}{suffix}", caption, figure)
    if len(effects := results.table(f"{folder}/random_effects")):
        headings = {
            "part": "Part",
            "term": "Random intercept",
            "n_levels": "Levels",
            "variance": "Variance",
            "sd": "SD",
        }
        caption = f"The variance components of {name}, on the link's scale."
        yield table_of(
            f"variances-{name}", caption, effects.with_columns(variance=pl.col("sd") ** 2), headings
        )
    if len(path := results.table(f"{folder}/selection_path")):
        headings = {column: column.replace("_", " ") for column in path.columns}
        headings = {key: text for key, text in headings.items() if key not in ("n_vessels", "simulated")}
        yield table_of(
            f"selection-{name}",
            f"The choice of terms for {name}. Each row is a term that was tried at a step.",
            path,
            headings,
            folded=True,
        )
    if len(gvif := results.table(f"{folder}/gvif")):
        headings = {
            "part": "Part",
            "term": "Term",
            "gvif": "GVIF",
            "df": "df",
            "gvif_adjusted": "GVIF^(1/(2 df))",
        }
        yield table_of(
            f"gvif-{name}",
            f"Collinearity of the terms of {name}. GVIF is the generalised variance inflation factor.",
            gvif,
            headings,
            3,
            folded=True,
        )


def _judgement(results: Results, folder: str, name: str) -> Blocks:
    if len(verdict := results.table(f"{folder}/verdict")) and not verdict["passed"].all():
        yield table_of(
            f"verdict-{name}", f"The checks of {name}, which passed {_passed(verdict)}.", verdict, _VERDICT
        )
    if len(candidates := results.table(f"{folder}/candidates")):
        caption = (
            f"Candidates for {name}, whose index is that of \u201cmain\u201d. AICs can be compared only within a "
            "group. In cross-validation (CV), the shortfall is in log density, from the best of like likelihood."
        )
        shown = candidates.drop("converged") if candidates["converged"].all() else candidates
        yield table_of(f"candidates-{name}", caption, shown, _CANDIDATES)
    if len(indices := groups(results.table(f"{folder}/candidate_indices"), "model")) > 1:
        figure, (ax,) = plots.grid(1, height_in=2.6)
        first = next(iter(indices.values()))
        _limits(ax, first)
        for model, rows in indices.items():
            plots.yearly_line(ax, rows, "value", label=plots.named(model, 28))
        plots.shade_withheld(ax, first)
        plots.finish(ax, "Year", "Index (geometric mean 1)", from_zero=True)
        plots.legend(ax, columns=3, room=0.1)
        yield Figure(
            f"candidates-{name}", f"The index of each candidate for {name}, with the first's limits.", figure
        )


def _limits(ax: Axes, index: pl.DataFrame) -> None:
    plots.band(ax, plots.values(index, "year"), plots.values(index, "lower"), plots.values(index, "upper"))


def _index(ax: Axes, index: pl.DataFrame) -> None:
    _limits(ax, index)
    plots.yearly_line(ax, index, "value", label="Standardised")
    plots.yearly_line(ax, index, "nominal", label="Nominal")
    plots.finish(ax, "Year", "Index (geometric mean 1)", from_zero=True)
    plots.legend(ax, columns=2, room=0.13)


def _residuals_by_year(ax: Axes, rows: pl.DataFrame) -> None:
    """The lines are where a standard normal's quantiles would be."""
    years = plots.values(rows, "year")
    expected = [NormalDist().inv_cdf(share) for share in (0.05, 0.25, 0.5, 0.75, 0.95)]
    ax.hlines(expected, years.min() - 0.5, years.max() + 0.5, color=plots.GREY, linewidth=0.8, zorder=1)
    for (low, high), width in ((("lowest_5%", "highest_5%"), 0.8), (("lower_quartile", "upper_quartile"), 3)):
        plots.uprights(ax, years, plots.values(rows, low), plots.values(rows, high), plots.BLUE, width)
    ax.plot(years, plots.values(rows, "median"), "o", color=plots.INK, markersize=2.5)
    plots.shade_withheld(ax, rows)
    plots.finish(ax, "Year", "Middle 50% and 90% (SD)")


def _peels(ax: Axes, peels: pl.DataFrame) -> None:
    runs = groups(peels, "peel")
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(runs)))
    for shade, rows in zip(shades, runs.values(), strict=True):
        plots.yearly_line(ax, rows, "value", color=shade, linestyle="-")
        ax.plot(
            *(plots.values(rows, column)[-1:] for column in ("year", "value")), "o", color=shade, markersize=3
        )
    plots.shade_withheld(ax, peels)
    plots.finish(ax, "Year", "Index", from_zero=True)


def _brief(term: str) -> str:
    """A spline's variable, or "random" for several intercepts at once, to fit a legend."""
    spline = re.fullmatch(r"(?:n?s|te|ti|poly)\((.+?), (?:bs =|knots =|\d).*\)(, \w+)?", term)
    return (
        spline[1] + (spline[2] or "")
        if spline
        else "random"
        if term.count("|") > 1
        else term.replace(" | ", "|")
    )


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
    for term, rows in groups(influence, "term", "part").items():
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
    levels = groups(curve, "level") if "level" in curve.columns and curve["level"].count() else {"": curve}
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(levels)))
    for place, (level, rows) in enumerate(levels.items()):
        x, effect, se = (plots.values(rows, column) for column in ("x", "effect", "se"))
        if level:
            is_named = len(levels) <= _MOST_NAMED or place in (0, len(levels) - 1)
            ax.plot(x, effect, "-", color=shades[place], label=plots.named(level, 12) if is_named else None)
        else:
            plots.band(ax, x, effect - plots.Z_95 * se, effect + plots.Z_95 * se)
            ax.plot(x, effect)
    plots.finish(ax, plots.label(_brief(curve["term"][0])), "Effect on the link's scale")
    plots.legend(ax, columns=3, room=0.13)
