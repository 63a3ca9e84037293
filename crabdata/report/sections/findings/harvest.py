"""What stands beside the OFL: the state's TAC, the survey fallback, the yield curve, and the areas' one status."""

from typing import Any

import numpy as np
import polars as pl

from crabdata.diagnostics.comparing.comparison import Compared
from crabdata.management.control_rule import known_shares
from crabdata.management.limits import FallbackLimits, Limits, PerRecruitPoint, PerRecruitPoints
from crabdata.management.state.rule import dimmed, stepped_rate
from crabdata.management.state.working import MILLION_LB, StateLimit
from crabdata.model.description import Model
from crabdata.model.harvest.amounts import Scale
from crabdata.model.harvest.state_strategy import ESB
from crabdata.model.units import scale_of
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, Value, crab_year, formatted
from crabdata.report.results import Results

_F = "Directed F (per year)"
_WIDEST = 20


def state_tac(results: Results) -> Blocks:
    limits, model = results.summary(Limits), results.model
    if not (limits and (state := limits.state) and state.working and isinstance(model, Model)):
        return
    outcome = state.limited_by if state.tac == 0 else f"set by {state.limited_by}"
    yield (
        f"The TAC for {crab_year(model.last_year + 1)} is {formatted(state.tac)} {results.unit('biomass')} "
        f"({outcome}), from {state.source}. The strategy: {state.strategy or 'as in the settings'}. "
        "The state may set less."
        + " It is above the ABC, so the state would have to."
        * (state.tac > limits.abc)
    )
    yield Table(
        "state-tac",
        "The working of the state's TAC.",
        ("Quantity", "Value", "Unit", "Rule", "Binds"),
        [[line.label, line.value, line.unit, line.rule, "yes" * line.binds] for line in state.working],
    )
    yield _strategy_figure(model, state, limits.abc)


def _strategy_figure(model: Model, state: StateLimit, abc: float) -> Figure:
    strategy, scale, lines = (
        model.state_strategy,
        scale_of(model),
        {line.name: line for line in state.working},
    )
    assert strategy
    to_shown = scale.tonnes / MILLION_LB if scale else 1
    now, factor = (lines[ESB], to_shown) if strategy.indicator == ESB else (lines["indicator"], 1)
    scale = scale or Scale(1, 1)
    levels = np.linspace(0, 1.25 * max(scale.of(strategy.steps[-1].at), now.value / factor) or 1, 600)
    rates = stepped_rate(strategy, scale, levels)
    figure, (ax, bars) = plots.grid(2, height_in=2.6)
    ax.plot(factor * levels, rates, color=plots.INK, label="Strategy")
    if strategy.female_dimmer:
        at_females = dimmed(strategy, rates, lines["female_indicator"].value)
        ax.plot(factor * levels, at_females, ":", color=plots.INK, label="At this year's females")
    rate = lines["harvest_rate"].value * (state.tac > 0)
    ax.plot(now.value, rate, "D", color=plots.RED, markersize=5, clip_on=False, label="This year")
    ax.set_xlim(0, factor * levels[-1])
    plots.finish(ax, now.label + f" ({now.unit})" * bool(now.unit), "Harvest rate", from_zero=True)

    catches = {"At the rate": "catch_at_the_rate", "At the cap": "catch_at_the_cap", "TAC": "tac"}
    heights = [lines[name].value for name in catches.values()]
    bars.bar(range(3), heights, 0.6, color=[plots.GREY, plots.GREY, plots.BLUE])
    bars.set_xticks(range(3), [f"{name}\n{formatted(x)}" for name, x in zip(catches, heights, strict=True)])
    plots.level(bars, abc * to_shown, plots.GREEN, "ABC")
    plots.finish(bars, "", f"Catch ({lines['tac'].unit})", from_zero=True)
    plots.key(figure)
    return Figure(
        "state-tac", "The state's harvest rate, and the catch that its rate and its cap each allow.", figure
    )


def fallback(results: Results) -> Blocks:
    if not ((limits := results.summary(Limits)) and (found := limits.fallback)):
        return
    unit, points = results.unit("biomass"), limits.directed_points
    yield f"Tier 4 from the survey alone, with no projection to mating. {found.measures}"
    rows: list[list[Value]] = [
        ["B", found.biomass, limits.projected_mmb, unit],
        ["CV of B", found.cv, None, ""],
        ["B_MSY", found.bmsy, points.bmsy, unit],
        ["B / B_MSY", found.b_over_bmsy, points.b_over_bmsy, ""],
        ["M", found.natural_mortality, None, "per year"],
        ["F_OFL", found.fofl, points.fofl, "per year"],
        ["OFL (F B, for the fallback)", found.ofl, points.ofl, unit],
        ["OFL by Baranov's equation", found.ofl_baranov, None, unit],
        ["Buffer", found.buffer, 1 - limits.abc / points.ofl if points.ofl else None, ""],
        ["ABC", found.abc, limits.abc, unit],
        ["ABC by Baranov's equation", found.abc_baranov, None, unit],
    ]
    headings = "Quantity", found.title, f"Model (Tier {limits.status.tier})", "Unit"
    yield Table(
        "fallback",
        f"The survey fallback for {crab_year(limits.ofl_year)}. The assessment's own figures are beside it.",
        headings,
        rows,
    )
    if len(smoothed := results.table("fit/fallback")):
        yield _smoothed_figure(found, smoothed, unit)


def _smoothed_figure(found: FallbackLimits, rows: pl.DataFrame, unit: str) -> Figure:
    figure, (ax,) = plots.grid(1)
    plots.band(ax, plots.values(rows, "year"), plots.values(rows, "lower"), plots.values(rows, "upper"))
    plots.yearly_line(ax, rows, "value", color=plots.BLUE, label="Smoothed")
    seen = rows.drop_nulls("observed")
    plots.observations(
        ax, seen, "observed", plots.log_sd_of(plots.values(seen, "observed_cv")), label="Survey"
    )
    ax.plot(found.bmsy_years, [found.bmsy] * 2, "--", color=plots.GREEN, linewidth=0.9, label="B_MSY")
    plots.finish(ax, "Year", f"{'Survey MMB' if found.is_mmb else 'All males'} ({unit})", from_zero=True)
    caption = (
        "The survey fallback's smoothed series. It and the survey have 95% intervals, and B_MSY is drawn over the "
        f"years of its mean.{plots.on_cut_intervals(figure)}"
    )
    plots.key(figure)
    return Figure("fallback", caption, figure)


def per_recruit(results: Results) -> Blocks:
    if not ((limits := results.summary(Limits)) and (found := limits.per_recruit)):
        return
    scale = scale_of(results.model) if isinstance(results.model, Model) else None
    unit, factor = ("kg", 1000 * scale.tonnes / scale.crab) if scale else ("model's unit", 1)
    large = f"Males from {found.large_from_mm:g} mm"
    yield Table(
        "per-recruit",
        "Equilibrium per male recruit, with bycatch at its recent F. Yield is the directed fleets' retained catch. "
        "Shares are of the stock with no fishing at all, at mating."
        + " An empty row is one that no F gives."
        * (not all(found.points.values())),
        ("Point", _F, f"Yield ({unit})", f"MMB ({unit})", "MMB, share", f"{large}, share"),
        [[name, *_cells(point, factor)] for name, point in found.points.items()],
    )
    if len(curve := results.table("fit/per_recruit")):
        yield _yield_figure(found, curve, large, unit, factor)


def _cells(point: PerRecruitPoint | None, factor: float) -> list[Value]:
    if point is None:
        return [None] * 5
    per_recruit = factor * point.yield_per_recruit, factor * point.mmb_per_recruit
    return [point.directed_f, *per_recruit, point.mmb_share, point.large_male_share]


def _yield_figure(
    found: PerRecruitPoints, curve: pl.DataFrame, large: str, unit: str, factor: float
) -> Figure:
    figure, (yields, shares) = plots.grid(2, height_in=2.6)
    f = plots.values(curve, "directed_f")
    yields.plot(f, factor * plots.values(curve, "yield_per_recruit"), color=plots.INK)
    shares.plot(f, plots.values(curve, "mmb_share"), color=plots.INK, label="MMB")
    shares.plot(f, plots.values(curve, "large_male_share"), "--", color=plots.GREY, label=large)
    for place, (name, point) in enumerate(found.points.items()):
        if point:
            style: dict[str, Any] = {
                "marker": "osD^v"[place % 5],
                "color": plots.COLOURS[place % len(plots.COLOURS)],
                "linestyle": "",
            }
            style |= {
                "markersize": 4 if place else 8,
                "fillstyle": "full" if place else "none",
            }  # F_MSY is often F35%.
            yields.plot(point.directed_f, factor * point.yield_per_recruit, **style, label=name)
            shares.plot([point.directed_f] * 2, [point.mmb_share, point.large_male_share], **style)
    # Snow crab's F35% is sixty times its F0.1, which an even scale would hide in the origin.
    is_wide = f[-1] > _WIDEST * min(point.directed_f for point in found.points.values() if point) > 0
    for ax, name in ((yields, f"Yield per recruit ({unit})"), (shares, "Share of unfished")):
        if is_wide:
            ax.set_xscale("function", functions=(lambda f: np.sqrt(np.abs(f)), np.square))
            ticks = [float(f"{each:.1g}") for each in f[-1] * np.array([0, 0.01, 0.08, 0.25, 0.65])]
            ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set_xlim(0, f[-1])
        plots.finish(ax, _F + ", on a square-root scale" * bool(is_wide), name, from_zero=True)
    plots.key(figure)
    return Figure(
        "per-recruit", "Yield per recruit against F, and the fall in MMB and in large males.", figure
    )


def areas(results: Results) -> Blocks:
    whole = results.summary(Compared) or results.summary(Limits)
    if not (whole and (found := whole.one_status)):
        return
    unit, parts = results.unit("biomass"), found.areas.values()
    rows: list[list[Value]] = [
        [name, a.mmb, a.bmsy, a.mmb / a.bmsy, a.own_fofl, a.own_ofl, a.fofl, a.ofl, a.abc]
        for name, a in found.areas.items()
    ]
    mmb, bmsy, own_ofl = (sum(getattr(area, name) for area in parts) for name in ("mmb", "bmsy", "own_ofl"))
    rows.append(["Together", mmb, bmsy, found.b_over_bmsy, None, own_ofl, None, found.ofl, found.abc])
    yield Table(
        "one-status",
        f"The OFL when the areas' summed MMB over their summed B_MSY scales the F_MSY of each. Biomass is in {unit}.",
        ("Area", "MMB", "B_MSY", "B / B_MSY", "F_OFL alone", "OFL alone", "F_OFL", "OFL", "ABC"),
        rows,
    )
    figure, (ax,) = plots.grid(1)
    statuses = np.linspace(0, 1.1 * max(1.3, *(area.mmb / area.bmsy for area in parts)), 600)
    ax.plot(statuses, known_shares(statuses, found.alpha, found.beta), color=plots.INK, label="Control rule")
    for (name, area), colour in zip(found.areas.items(), plots.COLOURS[2:] * len(parts), strict=False):
        ax.plot(
            area.mmb / area.bmsy,
            area.own_fofl / area.fmsy,
            "o",
            color=colour,
            markersize=5,
            label=plots.named(name),
        )
    shares = [area.fofl / area.fmsy for area in parts]
    ax.plot([found.b_over_bmsy] * len(shares), shares, "D", color=plots.RED, markersize=5, label="Together")
    ax.set_xlim(0, statuses[-1])
    plots.finish(ax, "MMB / B_MSY", "F_OFL / F_MSY", from_zero=True)
    plots.key(figure)
    yield Figure(
        "one-status", "Each area's place on the control rule, and the place of them all together.", figure
    )
