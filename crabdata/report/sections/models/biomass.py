"""Mature male biomass, and where it stands on the control rule."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from crabdata.management.control_rule import MSST_SHARE, known_shares
from crabdata.model.description import Model
from crabdata.report import captions, plots
from crabdata.report.blocks import Blocks
from crabdata.report.results import Results
from crabdata.report.sections.models.lineup import Lineup, Member, Part, by_unit

_MOST_BANDS = 4
_WIDEST_RANGE = 30
"""Beyond it the scale is logarithmic, or a collapsed stock's recent years would be lost."""
_NAME_SHARES = (0.068, 0.045)
"""Of the control rule's panel, what a year's name needs on either side of its middle, across and upwards."""
_B0 = "Dynamic B0 is the MMB that the same recruits would have given with no fishing"


def mmb(results: Results) -> Blocks:
    return mmb_of(Lineup(results))


def control_rule(results: Results) -> Blocks:
    return control_rule_of(Lineup(results))


def _with_mmb(lineup: Lineup) -> list[Part]:
    """The years with an MMB at mating that may be shown."""
    return [(member, rows.drop_nulls("mmb")) for member, rows in lineup.parts("fit/by_year", "mmb")]


def _has(rows: pl.DataFrame, column: str) -> bool:
    return column in rows.columns and rows[column].count() > 0


def _threshold(ax: Axes, height: float, name: str) -> None:
    """In no model's colour."""
    dashes = {"B_MSY": (8, 3), "MSST": (3, 2)}.get(name, (1, 2))
    ax.axhline(height, color=plots.GREY, linewidth=0.7, linestyle=(0, dashes), label=name, zorder=1)


def mmb_of(lineup: Lineup) -> Blocks:
    if not (parts := _with_mmb(lineup)):
        return
    panels, (first, first_years) = by_unit(parts, "biomass"), parts[0]
    figure, axes = plots.grid(
        len(panels), 1 + (len(panels) > 3), 2.1 + 0.6 * (lineup.is_several and len(panels) == 1)
    )
    with_se = [member for member, rows in parts if _has(rows, "log_mmb_se")]
    banded = with_se if len(with_se) <= _MOST_BANDS else with_se[:1]
    caption = "Mature male biomass (MMB) at mating"
    if banded and not lineup.is_several:
        caption += ", with its 95% interval"
    elif banded:
        caption += ", with 95% intervals" + f" for {banded[0].title}" * (banded != with_se)
    if not lineup.is_several and _has(first_years, "dynamic_b0"):
        plots.yearly_line(
            axes[0], first_years, "dynamic_b0", color=plots.INK, linestyle=":", label="Dynamic B0"
        )
        caption += (
            f". {_B0}" + "; it stops at the first withheld catch" * first_years["dynamic_b0"].has_nulls()
        )
    if first.limits and (bmsy := first.biomass(first.limits.reference_points.bmsy)):
        _threshold(axes[0], bmsy, "B_MSY")
        _threshold(axes[0], MSST_SHARE * bmsy, "MSST")
        caption += f". B_MSY and the MSST are those of {captions.models(first.title)}" * lineup.is_several
    for ax, (unit, alike) in zip(axes, panels.items(), strict=True):
        for member, years in alike:
            _mmb_line(ax, member, years, (0.18 if len(banded) == 1 else 0.11) * (member in banded))
        if any(max(rows["mmb"]) > _WIDEST_RANGE * min(rows["mmb"]) for _, rows in alike):
            plots.log_scale(ax)
        plots.finish(ax, "Crab year", f"MMB ({unit})", from_zero=True)
    if not lineup.is_several:
        axes[0].plot([], [], **first.look.line(label="MMB"))
    if any(member.limits and member.limits.projected_mmb is not None for member, _ in parts):
        caption += ". A filled marker is the MMB projected for the OFL"
    yield lineup.figure("mmb", f"{caption}.", figure, [parts])


def _mmb_line(ax: Axes, member: Member, years: pl.DataFrame, shade: float) -> None:
    if shade:
        mmb, spread = plots.values(years, "mmb"), np.exp(plots.Z_95 * plots.values(years, "log_mmb_se"))
        plots.band(ax, plots.values(years, "year"), mmb / spread, mmb * spread, member.look.colour, shade)
    member.yearly_line(ax, years, "mmb")
    if member.limits and (projected := member.biomass(member.limits.projected_mmb)) is not None:
        ax.plot(member.limits.ofl_year, projected, **member.look.points(fillstyle="full"))


def dynamic_b0(lineup: Lineup) -> Blocks:
    if not (parts := lineup.parts("fit/by_year", "dynamic_b0")):
        return
    panels = by_unit(parts, "biomass") if lineup.is_several else {}  # One model's is drawn with its MMB.
    figure, (*axes, ratios) = plots.grid(len(panels) + 1, height_in=2.4 if panels else 1.5)
    for ax, (unit, alike) in zip(axes, panels.items(), strict=True):
        for member, years in alike:
            member.yearly_line(ax, years, "dynamic_b0")
        plots.finish(ax, "Crab year", f"Dynamic B0 ({unit})", from_zero=True)
    for member, years in parts:
        member.yearly_line(ratios, years.with_columns(ratio=pl.col("mmb") / pl.col("dynamic_b0")), "ratio")
    ratios.set_ylim(0, max(1.03, ratios.get_ylim()[1]))
    plots.finish(ratios, "Crab year", "MMB / dynamic B0")
    stops = " It stops at the first withheld catch." * any(
        rows["dynamic_b0"].has_nulls() for _, rows in parts
    )
    what = "Dynamic B0, and MMB relative to it" if panels else "MMB relative to dynamic B0"
    yield lineup.figure("dynamic-b0", f"{what}. {_B0}.{stops}", figure, [parts])


def _slope(member: Member) -> tuple[float, float] | None:
    """The control rule's alpha and beta."""
    model = member.results.model
    rule = model.ofl if isinstance(model, Model) else model.tier4 if model else None
    found = rule or (member.limits and member.limits.ofl_curve)  # A saved fit comes without its model.
    return (found.alpha, found.beta) if found else None


def control_rule_of(lineup: Lineup) -> Blocks:
    parts = [
        (member, years.with_columns(ratio=pl.col("mmb") / member.biomass(points.bmsy)))
        for member, years in _with_mmb(lineup)
        if member.limits and (points := member.limits.directed_points).bmsy and points.fmsy
    ]
    if not parts:
        return
    figure, (ax, history) = plots.grid(2, height_in=2.8)
    fished = [(member, years) for member, years in parts if _has(years, "directed_f")]
    statuses = [member.limits.directed_points.b_over_bmsy or 0 for member, _ in parts if member.limits]
    edge = 1.05 * max(1.5, *statuses, *(max(years["ratio"]) for _, years in fished))
    for member, years in parts:
        _rule(ax, member, edge)
        member.yearly_line(history, years, "ratio")
    for member, years in fished:
        path = plots.values(years, "ratio"), plots.values(years, "directed_f")
        style = member.look.points(markersize=2.5, markeredgewidth=0.6, alpha=0.8, zorder=1.5, linewidth=0.3)
        style["linestyle"] = "-" if member is fished[0][0] else ""
        ax.plot(*path, **style)
    ax.set_xlim(0, edge)
    plots.finish(ax, "MMB / B_MSY", "Directed F (per year)", from_zero=True)
    if fished:
        ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
        _name_years(ax, fished[0][1].drop_nulls("directed_f"))
    _threshold(history, 1, "B_MSY")
    _threshold(history, MSST_SHARE, "MSST")
    for closure in {max(slope) for member, _ in parts if (slope := _slope(member))}:
        _threshold(history, closure, "Directed fishery closed")
    plots.finish(history, "Crab year", "MMB / B_MSY", from_zero=True)
    whose = "each model's own" if lineup.is_several else "this assessment's"
    past = " and open ones at past years" * bool(fished)
    joined = (
        f" Those of {captions.models(fished[0][0].title)} are joined." if fished and lineup.is_several else ""
    )
    caption = (
        f"The control rule, and past status. Left: the rule, with a filled marker at F_OFL{past}.{joined}"
    )
    yield lineup.figure("control-rule", f"{caption} Right: MMB against {whose} B_MSY.", figure, [parts])


def _rule(ax: Axes, member: Member, edge: float) -> None:
    assert member.limits
    points = member.limits.directed_points
    if (slope := _slope(member)) and points.fmsy:
        corners = np.array([0, max(slope), np.nextafter(max(slope), 2), 1, edge])
        ax.plot(corners, points.fmsy * known_shares(corners, *slope), **member.look.line())
    style = member.look.points(
        fillstyle="full", markersize=6, markeredgecolor=plots.INK, zorder=4, clip_on=False
    )
    ax.plot(points.b_over_bmsy or 0, points.fofl or 0, **style)


def _name_years(ax: Axes, years: pl.DataFrame) -> None:
    """The last, the first and the one fished hardest. Each name has the nearest clear place, and a line from there."""
    limits = np.array([ax.get_xlim()[1], ax.get_ylim()[1]])
    room = limits * _NAME_SHARES  # In this unit, a place is clear if nothing is within 1 of it.
    marks = [np.asarray(line.get_xydata()) for line in ax.lines]
    joined = [xy for line, xy in zip(ax.lines, marks, strict=True) if line.get_linestyle() != "None"]
    taken = np.vstack([*marks, *(np.linspace(xy[:-1], xy[1:], 20).reshape(-1, 2) for xy in joined)]) / room
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False) + np.pi / 2
    offsets = np.vstack([reach * np.column_stack([np.cos(turns), np.sin(turns)]) for reach in (1.3, 2, 3, 4)])
    for place in dict.fromkeys((len(years) - 1, 0, years["directed_f"].arg_max() or 0)):
        year, *point = years.select("year", "ratio", "directed_f").row(place)
        places = point / room + offsets
        is_inside = ((places > 0.9) & (places < limits / room - 0.6)).all(axis=1)
        is_clear = ~(abs(places[:, None] - taken) < 1).all(axis=2).any(axis=1)
        for found in places[is_inside & is_clear][:1]:
            ax.text(*found * room, str(year), size=7, ha="center", va="center")  # type: ignore[call-arg]
            edge = found + 0.8 * (toward := point / room - found) / abs(toward).max()
            ax.plot(
                *np.transpose([edge * room, point]),
                "-",
                color=plots.INK,
                linewidth=0.4,
                scalex=False,
                scaley=False,
            )
            taken = np.vstack([taken, np.add(found, [(-0.7, 0), (0.7, 0)])])
