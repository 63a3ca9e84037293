"""The posterior: the distributions of the OFL and of status beside the normal approximation, and the chains."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from crabdata.diagnostics.posterior.draws import Distribution, Sampled
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, formatted, table_of
from crabdata.report.results import Results

_NAMES = {"ofl": "OFL", "b_over_bmsy": "B / B_MSY", "bmsy": "B_MSY", "fofl": "F_OFL", "fmsy": "F_MSY"}
_HEADINGS = {"estimate": "Estimate", "se": "Its SE", "median": "Median", "sd": "SD", "p025": "2.5%"}
_HEADINGS |= {"p975": "97.5%", "rhat": "R-hat", "ess": "Effective size"}
_MOST_IN_A_TRACE = 500


def section(results: Results) -> Blocks:
    if not (found := results.summary(Sampled)):
        return
    draws, quantities = results.tables["posterior/draws"], results.tables["posterior/quantities"]
    unit = results.unit("biomass")
    labels = _NAMES | {name: f"{_NAMES[name]} ({unit})" for name in ("ofl", "bmsy")}
    labels |= {name: f"{_NAMES[name]} (per year)" for name in ("fofl", "fmsy")}
    yield from found.warnings
    yield from found.basis
    yield _distributions(found, draws, labels | {"projected_mmb": f"Projected MMB ({unit})"}, unit)
    yield Table(
        "posterior",
        "The fit and its normal approximation, beside the posterior. Each draw has its own reference points.",
        ("", *_HEADINGS.values()),
        [
            [label, *(getattr(each, key) for key in list(_HEADINGS)[:-1]), each.ess and int(each.ess)]
            for label, each in ((label, found.quantiles[name]) for name, label in labels.items())
        ],
    )
    yield _by_year(results, quantities)
    yield _traces(found, draws, labels)
    rest = quantities.filter(~pl.col("name").is_in([*found.quantiles, "objective"]))
    yield table_of(
        "posterior-parameters",
        "MMB, recruits and every estimated parameter, in the fit and in the posterior.",
        rest.with_columns(pl.col("ess").cast(pl.Int64)),
        {"name": "Name", **_HEADINGS},
        folded=True,
    )


def _distributions(found: Sampled, draws: pl.DataFrame, labels: dict[str, str], unit: str) -> Figure:
    figure, axes = plots.grid(6, height_in=2.0)
    for ax, name in zip(axes, ("ofl", "b_over_bmsy", "projected_mmb", "bmsy"), strict=False):
        _histogram(ax, draws[name].drop_nulls().to_numpy(), found.quantiles[name])
        plots.finish(ax, plots.label(labels[name]), "Share of draws")
    chances = np.linspace(0.005, 0.995, 199)
    for ax, name in zip(axes[4:], ("ofl", "b_over_bmsy"), strict=True):
        ax.plot(np.quantile(draws[name].drop_nulls().to_numpy(), chances), chances, color=plots.BLUE)
        ax.axvline(found.quantiles[name].estimate, color=plots.INK, linewidth=0.8)
        ax.set_ylim(0, 1)
        plots.finish(ax, plots.label(labels[name]), "Chance that it is lower")
    ofl, status = found.quantiles["ofl"], found.quantiles["b_over_bmsy"]
    caption = (
        f"The posterior distributions of the OFL, status and MMB. 95% of draws have an OFL from "
        f"{formatted(ofl.p025)} to {formatted(ofl.p975)} {unit}, and a projected B / B_MSY from "
        f"{status.p025:.3f} to {status.p975:.3f}. In "
        f"{found.p_overfished:.1%}, last year's MMB is under the MSST."
    )
    plots.key(figure)
    return Figure("posterior-distributions", caption, figure)


def _histogram(ax: Axes, values: np.ndarray, summary: Distribution) -> None:
    """The wildest draws are left off, or they would squeeze the rest into one bar."""
    low, high = np.quantile(values, [0.001, 0.999])
    if summary.rhat is None:
        low, high = 0.9 * summary.median, 1.1 * summary.median + 1e-9
    counts, edges = np.histogram(values, 40, (low, high))
    ax.stairs(counts / len(values), edges, fill=True, color=plots.BLUE, alpha=0.35, label="Posterior")
    if summary.se:
        z = np.linspace(max(-3.5, -summary.estimate / summary.se), 3.5, 101)
        share = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * (edges[1] - edges[0]) / summary.se
        ax.plot(summary.estimate + z * summary.se, share, color=plots.RED, label="Normal approximation")
    ax.axvline(summary.estimate, ymax=0.65, color=plots.INK, linewidth=0.8, label="Estimate")


def _by_year(results: Results, quantities: pl.DataFrame) -> Figure:
    figure, axes = plots.grid(2, height_in=2.3)
    titles = {"mmb": f"MMB ({results.unit('biomass')})", "recruits": f"Recruits ({results.unit('numbers')})"}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        rows = quantities.with_columns(year=pl.col("name").str.extract(rf"^{name}\.(\d+)$")).drop_nulls(
            "year"
        )
        years, estimate, se, median, lower, upper = (
            plots.values(rows, key) for key in ("year", "estimate", "se", "median", "p025", "p975")
        )
        plots.band(ax, years, lower, upper)
        ax.plot(years, median, color=plots.BLUE, label="Posterior")
        ax.plot(years, estimate, color=plots.RED, linewidth=0.8, label="Normal approximation")
        ax.set_ylim(0, 1.1 * max(*upper, *estimate))
        for z in (-plots.Z_95, plots.Z_95):
            limit = estimate * np.exp(np.minimum(z * se / estimate, 10))
            ax.plot(years, limit, color=plots.RED, linewidth=0.7, linestyle=":")
        plots.finish(ax, "Crab year", title)
    caption = (
        "MMB and recruits in the posterior. These are its median and 95% interval, and "
        "the estimate with its normal interval on the log scale."
    )
    plots.key(figure)
    return Figure("posterior-by-year", caption, figure)


def _traces(found: Sampled, draws: pl.DataFrame, labels: dict[str, str]) -> Figure:
    names = [name for name in ("ofl", "b_over_bmsy", "bmsy", *found.slowest) if draws[name].count()]
    figure, parts = plots.panels({labels.get(name, name): name for name in names}, height_in=1.6)
    thinned = draws.filter((pl.col("draw") - 1) % -(-found.draws // _MOST_IN_A_TRACE) == 0)
    for ax, name in parts:
        for _, rows in thinned.group_by("chain", maintain_order=True):
            ax.plot(rows["draw"], plots.values(rows, name), linewidth=0.4, alpha=0.7)
        diverged = draws.filter("divergent")[:_MOST_IN_A_TRACE]
        ax.plot(diverged["draw"], plots.values(diverged, name), "x", color=plots.INK, markeredgewidth=0.6)
        plots.finish(ax, "Draw", "")
    caption = (
        "The posterior's chains, each in its own colour. They are of the reference points and the parameters that "
        "mix most slowly, and should cover the same ground. A cross marks a draw that diverged."
    )
    return Figure("posterior-traces", caption, figure)
