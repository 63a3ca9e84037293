"""What the models estimate of the stock by year: recruitment, and fishing and natural mortality."""

import numpy as np
import polars as pl

from crabdata.management.projections.findings import Projected
from crabdata.report import plots
from crabdata.report.blocks import Blocks
from crabdata.report.results import Results
from crabdata.report.sections.models import biomass, curves, sizes, stock_tables
from crabdata.report.sections.models.lineup import (
    Lineup,
    Member,
    Panels,
    Part,
    by_unit,
    dodged,
    kinds_of,
    panels_of,
    shade_withheld,
)
from crabdata.tables.marks import WITHHELD

_MOST_WITH_INTERVALS = 4


def section(results: Results) -> Blocks:
    yield from biomass.dynamic_b0(lineup := Lineup(results))
    yield from figures(lineup)
    if lineup.parts("fit/by_year", "recruits") and all(_lag(member) is None for member in lineup.members):
        yield (
            "Recruits are not drawn against MMB, since the years from mating to recruitment are not given "
            "(model.gmacs_projection.recruitment_lag)."
        )
    yield from stock_tables.tables(lineup)


def figures(lineup: Lineup) -> Blocks:
    yield from recruitment(lineup)
    yield from _stock_recruit(lineup)
    yield from _fishing(lineup)
    yield from curves.selectivity(lineup)
    yield from _natural_mortality(lineup)
    yield from curves.biology(lineup)
    yield from curves.growth_matrix(lineup)
    yield from sizes.numbers_at_size(lineup)


def recruitment(lineup: Lineup) -> Blocks:
    if not (parts := lineup.parts("fit/by_year", "recruits")):
        return
    name = f"Recruits ({parts[0][0].units['numbers']})"
    if len(by_unit(parts, "numbers")) > 1:
        parts = [
            (member, rows.with_columns(pl.col("recruits") / pl.mean("recruits"))) for member, rows in parts
        ]
        name = "Recruits / their mean"
    figure, (ax,) = plots.grid(1, height_in=2.5 if lineup.is_several else 1.8)
    with_se = [
        part for part in parts if "log_recruits_se" in part[1].columns and part[1]["log_recruits_se"].count()
    ]
    barred = with_se if len(with_se) <= _MOST_WITH_INTERVALS else with_se[:1]
    for place, (member, rows) in enumerate(barred):
        style = {"color": member.look.colour, "marker": ""} if lineup.is_several else {}
        plots.observations(
            ax, dodged(rows, place, len(barred)), "recruits", plots.values(rows, "log_recruits_se"), **style
        )
        ax.lines[-2].set_alpha(0.45 if lineup.is_several else 1)
    for member, rows in parts:
        member.yearly_line(ax, rows, "recruits")
        ax.axhline(np.nanmean(plots.values(rows, "recruits")), **member.look.line(linewidth=0.7, zorder=1))
    plots.finish(ax, "Crab year", name, from_zero=True)
    intervals = (
        ", with 95% intervals" + f" for {barred[0][0].title}" * (len(barred) < len(with_se)) if barred else ""
    )
    mean = "Each level line is a model's" if lineup.is_several else "The level line is their"
    caption = f"Recruits to the model{intervals}. {mean} mean of all years.{plots.on_cut_intervals(figure)}"
    yield lineup.figure("recruitment", caption, figure, [parts])


def _lag(member: Member) -> int | None:
    """The years from mating to recruitment, which no model estimates."""
    projected = member.results.summary(Projected)
    if projected and projected.lag:
        return projected.lag
    return member.model.gmacs_projection.recruitment_lag if member.model else None


def _stock_recruit(lineup: Lineup) -> Blocks:
    parts = [
        (member, rows.select(mmb=pl.col("mmb").shift(lag), recruits="recruits").drop_nulls())
        for member, rows in lineup.parts("fit/by_year", "recruits")
        if (lag := _lag(member)) is not None and lag < len(rows)
    ]
    kinds = kinds_of(
        parts, lambda one, other: (one[0].units, _lag(one[0])) == (other[0].units, _lag(other[0]))
    )
    if not kinds:
        return
    figure, axes = plots.grid(len(kinds), height_in=2.0)
    for ax, alike in zip(axes, kinds, strict=True):
        for member, rows in alike:
            ax.plot(rows["mmb"], rows["recruits"], **member.look.points())
        units = (first := alike[0][0]).units
        ax.set_xlim(0, ax.get_xlim()[1])
        x = f"MMB {_lag(first)} years before ({plots.label(units['biomass'], 20)})"
        plots.finish(ax, x, f"Recruits ({units['numbers']})", from_zero=True)
    yield lineup.figure(
        "stock-recruit", "Recruits against the MMB of the year in which they were spawned.", figure, [parts]
    )


def _once_if_alike(panels: Panels, column: str, title: str) -> Panels:
    """One panel in place of these, if no model tells them apart."""
    first: dict[Member, pl.DataFrame] = {}
    for member, rows in (part for parts in panels.values() for part in parts):
        if not first.setdefault(member, rows).select("year", column).equals(rows.select("year", column)):
            return panels
    return {title: list[Part](first.items())}


def _fishing(lineup: Lineup) -> Blocks:
    f = pl.when(pl.col("f").count() > 0).then(pl.sum("f"))
    yearly = [
        (member, rows.group_by("fleet", "sex", "year", maintain_order=True).agg(pl.col(WITHHELD).any(), f=f))
        for member, rows in lineup.parts("fit/fishing_mortality")
    ]
    panels: Panels = {}
    for fleet, parts in panels_of(yearly, "fleet").items():
        panels |= _once_if_alike(panels_of(parts, "fleet", "sex"), "f", fleet)
    caption = (
        "The capture rate F of fully selected crab, summed over seasons. It includes discards that survive."
    )
    return _yearly(lineup, "fishing-mortality", caption, panels, "f", "F (per year)")


def _natural_mortality(lineup: Lineup) -> Blocks:
    yearly = [
        (
            member,
            rows.group_by("sex", "maturity", "year", maintain_order=True).agg(
                pl.last("natural_mortality"), pl.lit(False).alias(WITHHELD)
            ),
        )
        for member, rows in lineup.parts("fit/biology")
    ]
    panels = _once_if_alike(panels_of(yearly, "sex", "maturity"), "natural_mortality", "") if yearly else {}
    caption = "Natural mortality M of the largest size class."
    return _yearly(lineup, "natural-mortality", caption, panels, "natural_mortality", "M (per year)")


def _yearly(lineup: Lineup, name: str, caption: str, panels: Panels, column: str, y: str) -> Blocks:
    for suffix, page in plots.pages(panels):
        figure, axes = plots.panels(page, height_in=1.9 if len(page) > 1 else 1.5)
        for ax, parts in axes:
            for member, rows in parts:
                member.yearly_line(ax, rows, column)
            shade_withheld(ax, parts)
            ax.set_ylim(0, 1.03 * ax.get_ylim()[1])
            plots.finish(ax, "Crab year", y)
        yield lineup.figure(name + suffix, caption, figure, page.values())
