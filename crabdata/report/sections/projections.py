"""The stock's futures under each harvest strategy, and the OFL's distribution."""

import polars as pl

from crabdata.management.outlook import Projected
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, formatted
from crabdata.report.results import Results, groups


def section(results: Results) -> Blocks:
    if not (found := results.summary(Projected)):
        return
    unit, last = results.unit("biomass"), found.years[1]
    yield from found.warnings
    yield from found.basis
    yield _futures(results, found.bmsy, bool(found.draws))
    keys = ("last_mmb", "last_b_over_bmsy", "mean_retained", "p_rebuilt")
    yield Table(
        "projections",
        f"The strategies. To be rebuilt, MMB must reach B_MSY for {found.years_running} year(s) running.",
        (
            *("Strategy", f"Median MMB in {last} ({unit})", "Over B_MSY", f"Mean retained catch ({unit})"),
            *(f"Chance rebuilt by {last}", "Even chance by"),
        ),
        [
            [row.strategy, *(getattr(row, key) for key in keys), str(row.year_rebuilt or f"after {last}")]
            for row in found.strategies
        ],
        digits=3,
    )
    if (ofl := found.ofl) and not found.parameters_vary:
        abc = f"{formatted(ofl.p_star_abc)} {unit}"
        yield f"At P* = {ofl.p_star:g}, with a log-scale SD of {ofl.extra_sd:g}, the ABC is {abc}."
    elif ofl:
        figure, (ax,) = plots.grid(1, height_in=1.6)
        ax.hist(results.tables["projection/draws"]["ofl"], bins=40, histtype="stepfilled", color="#c4c4c4")
        ax.axvline(ofl.estimate, color=plots.INK, label="OFL")
        ax.axvline(ofl.p_star_abc, color=plots.RED, linestyle="--", label="P* ABC")
        plots.finish(ax, f"OFL ({plots.label(unit)})", "Draws")
        plots.legend(ax)
        caption = (
            f"The OFL's distribution: 90% of draws lie from {formatted(ofl.p05)} to {formatted(ofl.p95)} "
            f"{unit}. At P* = {ofl.p_star:g} the ABC is {formatted(ofl.p_star_abc)} {unit}."
        )
        yield Figure("ofl-distribution", caption, figure)


def _futures(results: Results, bmsy: float, is_random: bool) -> Figure:
    quantiles, unit = results.tables["projection/quantiles"], results.unit("biomass")
    figure, axes = plots.grid(4, height_in=2.4)
    names = {
        "mmb": f"MMB ({unit})",
        "retained": f"Retained catch ({unit})",
        "directed_f": "Directed F (per year)",
    }
    chances = groups(results.tables["projection/rebuilding"], "strategy")
    for strategy, rebuilt in chances.items():
        (line,) = axes[3].plot(rebuilt["year"], rebuilt["p_rebuilt"], clip_on=False)
        for ax, quantity in zip(axes, names, strict=False):
            rows = quantiles.filter(pl.col("strategy") == strategy, quantity=quantity)
            years, lower, upper = (plots.values(rows, key) for key in ("year", "p05", "p95"))
            plots.band(ax, years, lower, upper, str(line.get_color()))
            plots.yearly_line(ax, rows, "median", color=line.get_color(), label=plots.named(strategy, 14))
    plots.level(axes[0], bmsy, name="B_MSY")
    axes[3].set_ylim(0, 1)
    for ax, name in zip(axes, [*names.values(), "Chance of being rebuilt"], strict=True):
        plots.finish(ax, "Crab year", name, from_zero=True)
    plots.legend(axes[0], columns=3, room=0.13)
    return Figure(
        "projections", "Projections" + ": medians, with the middle 90% of draws" * is_random + ".", figure
    )
