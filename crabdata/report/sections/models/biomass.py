"""Mature male biomass, and where it stands on the control rule."""

import numpy as np
import polars as pl

from crabdata.management.control_rule import MSST_SHARE, known_shares
from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure
from crabdata.report.results import Results


def _by_year(results: Results) -> pl.DataFrame:
    """The years with an MMB at mating that may be shown."""
    years = results.table("fit/by_year")
    return years.drop_nulls("mmb") if len(years) else years


def mmb(results: Results) -> Blocks:
    years, limits = _by_year(results), results.summary(Limits)
    if limits is None or years.is_empty():
        return
    figure, (ax,) = plots.grid(1)
    caption = "Mature male biomass (MMB) at mating"
    if "log_mmb_se" in years.columns and years["log_mmb_se"].count():
        mmb, spread = plots.values(years, "mmb"), np.exp(plots.Z_95 * plots.values(years, "log_mmb_se"))
        plots.band(ax, plots.values(years, "year"), mmb / spread, mmb * spread)
        caption += ", with its 95% interval"
    plots.yearly_line(ax, years, "mmb", color=plots.BLUE, label="MMB")
    if "dynamic_b0" in years.columns:
        plots.yearly_line(ax, years, "dynamic_b0", color=plots.GREY, linestyle=":", label="Dynamic B0")
        caption += ". Dynamic B0 is the MMB that the same recruits would have given with no fishing"
        if years["dynamic_b0"].null_count():
            caption += "; it stops at the first withheld catch"
    if max(years["mmb"]) > 30 * min(years["mmb"]):  # Or a collapsed stock's recent years would be lost.
        plots.log_scale(ax)
    if limits.projected_mmb is not None:
        ax.plot(limits.ofl_year, limits.projected_mmb, "D", color=plots.BLUE, label="Projected")
    if bmsy := limits.reference_points.bmsy:
        plots.level(ax, bmsy, plots.GREEN, "B_MSY")
        plots.level(ax, MSST_SHARE * bmsy, plots.RED, "MSST")
    plots.finish(ax, "Crab year", f"MMB ({results.unit('biomass')})", from_zero=True)
    plots.legend(ax, columns=5, room=0.08)
    yield Figure("mmb", f"{caption}.", figure)


def control_rule(results: Results) -> Blocks:
    if (limits := results.summary(Limits)) is None:
        return
    points, years, model = limits.directed_points, _by_year(results), results.model
    rule = model.ofl if isinstance(model, Model) else model.tier4 if model else None
    if not (rule and points.bmsy and points.fmsy and len(years)):
        return
    assert points.b_over_bmsy is not None and points.fofl is not None
    years = years.with_columns(ratio=pl.col("mmb") / points.bmsy)
    figure, (ax, history) = plots.grid(2, height_in=2.8)
    closure = max(rule.alpha, rule.beta)
    edge = 1.05 * max(1.5, points.b_over_bmsy, *(years["ratio"] if "directed_f" in years.columns else ()))
    corners = np.array([0, closure, np.nextafter(closure, 2), 1, edge])
    ax.plot(
        corners,
        points.fmsy * known_shares(corners, rule.alpha, rule.beta),
        color=plots.INK,
        label="Control rule",
    )
    if "directed_f" in years.columns:
        path = plots.values(years, "ratio"), plots.values(years, "directed_f")
        ax.plot(*path, "o-", color=plots.BLUE, linewidth=0.4, markersize=2.5, alpha=0.7, label="Past years")
        for place in {0, len(years) - 1, int(np.argmax(np.nan_to_num(path[1])))}:
            if np.isfinite(path[1][place]):
                spot = path[0][place], path[1][place]
                ax.annotate(str(years["year"][place]), spot, (3, 3), textcoords="offset points", size=7)
    ax.plot(
        points.b_over_bmsy,
        points.fofl,
        "D",
        color=plots.RED,
        markersize=5,
        label="F_OFL",
        clip_on=False,
    )
    ax.set_xlim(0, edge)
    plots.finish(ax, "MMB / B_MSY", "Directed F (per year)", from_zero=True)
    plots.legend(ax, room=0.11)

    plots.yearly_line(history, years, "ratio", color=plots.BLUE)
    plots.level(history, 1, plots.GREEN, "B_MSY")
    plots.level(history, MSST_SHARE, plots.RED, "MSST")
    plots.level(history, closure, plots.GREY, "Directed fishery closed")
    plots.finish(history, "Crab year", "MMB / B_MSY", from_zero=True)
    plots.legend(history, room=0.11)
    yield Figure("control-rule", "The control rule, and past status against this assessment's B_MSY.", figure)
