"""The stock's futures under each harvest strategy, its rebuilding, and the OFL's distribution."""

import math

import polars as pl
from matplotlib.axes import Axes

from crabdata.management.projections.findings import Projected
from crabdata.management.projections.p_star import OflDistribution
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, formatted
from crabdata.report.results import Results, groups

_RULES = {
    "fmsy": "fishes at F_MSY",
    "ofl": "takes the OFL",
    "abc": "takes the ABC",
    "state": "takes the state's TAC",
}
_RULES |= {"state-abc": "takes the lesser of the state's TAC and the ABC"}


def _meanings(found: Projected) -> str:
    """Of the strategies' names, for a caption."""
    named = {each.strategy: each.strategy.partition(":") for each in found.strategies}
    return "".join(
        f" The strategy {name} {_RULES[rule]}" + f", at an F of {ceiling} at most" * bool(ceiling) + "."
        for name, (rule, _, ceiling) in named.items()
        if rule in _RULES
    )


def section(results: Results) -> Blocks:
    if not (found := results.summary(Projected)):
        return
    yield from found.warnings
    yield from found.basis
    yield _futures(results, found)
    yield _strategies(found, results.unit("biomass"))
    yield from _rebuilding(results, found)
    if found.lag:
        yield _stock_recruit(results, found, found.lag)
    if found.ofl:
        yield from _p_star(results, found, found.ofl)


def _futures(results: Results, found: Projected) -> Figure:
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
        style = {
            "color": line.get_color(),
            "linestyle": line.get_linestyle(),
            "label": plots.named(strategy),
        }
        for ax, quantity in zip(axes, names, strict=False):
            rows = quantiles.filter(pl.col("strategy") == strategy, quantity=quantity)
            years, lower, upper = (plots.values(rows, key) for key in ("year", "p05", "p95"))
            plots.band(ax, years, lower, upper, str(line.get_color()))
            plots.yearly_line(ax, rows, "median", **style)
    plots.level(axes[0], found.bmsy, name="B_MSY")
    axes[3].set_ylim(0, 1)
    for ax, name in zip(axes, [*names.values(), "Chance of having reached B_MSY"], strict=True):
        plots.finish(ax, "Crab year", name, from_zero=True)
    caption = (
        "Projections under each strategy"
        + ". Lines are medians, and bands the middle 90% of draws" * bool(found.draws)
        + "."
    )
    plots.key(figure)
    return Figure("projections", caption + _meanings(found), figure)


def _strategies(found: Projected, unit: str) -> Table:
    last, keys = found.years[1], ("last_mmb", "last_b_over_bmsy", "mean_retained", "p_rebuilt")
    running = f" for {found.years_running} years running" * (found.years_running > 1)
    return Table(
        "projections",
        "Projections under each strategy. A draw has reached B_MSY once it has been "
        f"there{running}, even if it then falls.{_meanings(found)}",
        (
            *("Strategy", f"Median MMB in {last} ({unit})", "Over B_MSY", f"Mean retained catch ({unit})"),
            *(f"Chance of having reached B_MSY by {last}", "Even chance by"),
        ),
        [
            [
                row.strategy,
                *(getattr(row, key) for key in keys),
                str(row.year_rebuilt or f"after {last}"),
            ]
            for row in found.strategies
        ],
        digits=3,
    )


def _rebuilding(results: Results, found: Projected) -> Blocks:
    (first, last), chances = found.years, results.tables["projection/rebuilding"]
    figure, (ax,) = plots.grid(1, height_in=2.4)
    for strategy, rows in groups(chances, "strategy").items():
        ax.plot(
            rows["year"] - first + 1,
            rows["p_above_bmsy"],
            clip_on=False,
            label=plots.named(strategy),
        )
    plots.level(ax, 0.5)
    _mark_times(ax, found.rebuilding.marks, last - first + 1)
    ax.set_ylim(0, 1)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    plots.finish(ax, f"Years, with {first} as year 1", "Chance of being at B_MSY")
    meaning = "The chance of being rebuilt, by year. It is the share of draws at or above their own B_MSY"
    plots.key(figure)
    yield Figure("rebuilding", f"{meaning}, and is not cumulative.{_meanings(found)}", figure)
    times = found.rebuilding.limits | {
        f"Under {each.strategy}": each.years_to_rebuild or f"over {last - first + 1}"
        for each in found.strategies
    }
    yield Table(
        "rebuilding-times",
        f"The time to rebuild, and its federal limits. The stock is rebuilt when half of the draws are at or above "
        f"their own B_MSY. {first} is year 1.{_meanings(found)}",
        ("Time", "Years"),
        [list(row) for row in times.items()],
        digits=3,
    )
    by_year = chances.pivot("strategy", index="year", values="p_above_bmsy").cast({"year": pl.String})
    yield Table(
        "rebuilding",
        f"{meaning}.{_meanings(found)}",
        ("Crab year", *by_year.columns[1:]),
        by_year.rows(),
        3,
        folded=True,
    )


def _mark_times(ax: Axes, times: dict[str, float], n_years: int) -> None:
    """A name stands left of its line, unless the line before is too near."""
    before = -math.inf
    for name, time in sorted(times.items(), key=lambda mark: mark[1]):
        if time <= n_years:
            is_crowded, before, gap = time - before < n_years / 30, time, n_years / 300
            ax.axvline(time, color=plots.GREY, linewidth=0.8, linestyle=":")
            place, side = (time + gap, "left") if is_crowded else (time - gap, "right")
            ax.text(place, 0.02, name, rotation=90, ha=side, va="bottom", size=7, color=plots.GREY)


def _stock_recruit(results: Results, found: Projected, lag: int) -> Figure:
    curve, past = results.tables["projection/stock_recruit"], results.table("fit/by_year")
    figure, (ax,) = plots.grid(1, height_in=2.2)
    if len(past) > lag:
        mmb, recruits = plots.values(past, "mmb")[:-lag], plots.values(past, "recruits")[lag:]
        ax.plot(mmb, recruits, "o", color=plots.INK, label="Estimates")
    ax.plot(curve["mmb"], curve["recruits"], label=found.recruitment.title())
    ax.axvline(found.bmsy, color=plots.GREY, linewidth=0.8, linestyle="--", label="B_MSY")
    x = f"MMB {lag} years before ({plots.label(results.unit('biomass'))})"
    plots.finish(ax, x, f"Recruits ({results.unit('numbers')})", from_zero=True)
    caption = (
        f"The stock-recruit curve at the estimates, of steepness {found.steepness:.3f}. It is not fitted to the "
        "points: it makes retained yield peak at the F_MSY proxy, with MMB there at B_MSY."
    )
    plots.key(figure)
    return Figure("projected-recruits", caption, figure)


def _p_star(results: Results, found: Projected, ofl: OflDistribution) -> Blocks:
    unit = results.unit("biomass")
    abc = f"{formatted(ofl.p_star_abc)} {unit}"
    if not found.parameters_vary:
        yield f"At P* = {ofl.p_star:g}, with a log-scale SD of {ofl.extra_sd:g}, the ABC is {abc}."
        return
    figure, (ax,) = plots.grid(1, height_in=1.6)
    ax.hist(results.tables["projection/draws"]["ofl"], bins=40, histtype="stepfilled", color="#c4c4c4")
    ax.axvline(ofl.estimate, color=plots.INK, label="Fitted OFL")
    ax.axvline(ofl.p_star_abc, color=plots.RED, linestyle="--", label="P* ABC")
    plots.finish(ax, f"OFL ({plots.label(unit)})", "Draws")
    source = "the posterior" if found.posterior_draws else "normal draws of the parameters"
    caption = (
        f"The OFL's distribution, from {source}. 90% lies from {formatted(ofl.p05)} to {formatted(ofl.p95)} "
        f"{unit}. At P* = {ofl.p_star:g} the ABC is {abc}."
    )
    plots.key(figure)
    yield Figure("ofl-distribution", caption, figure)
    widened = f", after widening by a log-scale SD of {ofl.extra_sd:g}" * bool(ofl.extra_sd)
    yield Table(
        "p-star",
        f"The OFL ({unit}), and the ABC with a chance P* of being above it{widened}.",
        ("Fitted OFL", "5%", "25%", "Median", "75%", "95%", "P*", "P* ABC"),
        [[ofl.estimate, ofl.p05, ofl.p25, ofl.median, ofl.p75, ofl.p95, ofl.p_star, ofl.p_star_abc]],
    )
