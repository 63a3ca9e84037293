"""What changes with size: selectivity, retention, growth, moulting, maturing and recruitment.

A line's look says which model it is, so each sex and period that any model tells apart has a panel of its own.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from crabdata.report import plots
from crabdata.report.blocks import Blocks
from crabdata.report.results import year_spans
from crabdata.report.sections.models.lineup import Lineup, Member, Part, kinds_of, panels_of

_MOST_PERIODS = 4
"""Any more share one panel, in thin lines."""
_MOST_ROWS_OF_GROWTH = 12
_NOTHING = 1e-6
_SIZE = "Size (mm)"


class _Panel(NamedTuple):
    y: str
    parts: list[tuple[Member, list[pl.DataFrame]]]
    """Each model's curves, with their heights in the column "y"."""


Periods = dict[int, pl.DataFrame]
"""A curve from each year in which it changes."""


def _periods(rows: pl.DataFrame) -> dict[str, Periods]:
    """By sex."""
    cell = [key for key in ("sex", "size_mm", "size_after_mm") if key in rows.columns]
    has_changed = pl.col("y").ne_missing(pl.col("y").shift().over(cell))
    rows = rows.with_columns(has_changed=has_changed).filter(
        pl.col("has_changed").any().over("sex", "from_year")
    )
    found: dict[str, Periods] = {}
    for curve in rows.partition_by("sex", "from_year"):
        found.setdefault(curve["sex"][0], {})[curve["from_year"][0]] = curve.select(*cell[1:], "y")
    return found


def _is_same(one: Periods, other: Periods) -> bool:
    return one.keys() == other.keys() and all(one[year].equals(other[year]) for year in one)


def _panels(
    title: str, y: str, parts: Sequence[Part], column: str, per_class: bool = False
) -> dict[str, _Panel]:
    """Values that are `per_class` depend on a class's width, so models with other classes are kept apart."""
    panels = {}
    kinds = kinds_of(
        parts, lambda one, other: not per_class or {*one[1]["size_mm"]} == {*other[1]["size_mm"]}
    )
    for place, kind in enumerate(kinds):
        periods = {member: _periods(rows.with_columns(y=column)) for member, rows in kind}
        sexes = list(dict.fromkeys(sex for own in periods.values() for sex in own))
        is_shared = all(_is_same(own[sexes[0]], each) for own in periods.values() for each in own.values())
        for sex in sexes[:1] if is_shared else sexes:
            for years, curves in _eras({member: own[sex] for member, own in periods.items() if sex in own}):
                details = filter(None, ["" if is_shared else sex, years, kind[0][0].title * (place > 0)])
                panels["\n".join(filter(None, [title, ", ".join(details)]))] = _Panel(y, curves)
    return panels


def _eras(periods: dict[Member, Periods]) -> Iterator[tuple[str, list[tuple[Member, list[pl.DataFrame]]]]]:
    """The runs of years in which no model's curve changes, and each model's curve then."""
    ends = {member: _last_year(member, own) for member, own in periods.items()}
    first = min(min(own) for own in periods.values())
    starts = sorted({first, *(year for own in periods.values() for year in list(own)[1:])})
    if len(starts) == 1 or len(starts) > _MOST_PERIODS:
        yield (
            "every period" * (len(starts) > 1),
            [(member, [*own.values()]) for member, own in periods.items()],
        )
        return
    for start, after in zip(starts, [*starts[1:], max(ends.values()) + 1], strict=True):
        yield (
            year_spans({*range(start, after)}),
            [
                (member, [own[max(year for year in own if year < after)]])
                for member, own in periods.items()
                if min(own) < after and start <= ends[member]
            ],
        )


def _last_year(member: Member, periods: Periods) -> int:
    years = member.results.table("fit/by_year")
    return max([*periods, *(years["year"] if len(years) else ())])


def _middles(member: Member, edges: np.ndarray) -> np.ndarray:
    """Of the classes with these lower edges. A saved fit does not say where the last one ends."""
    known = np.unique(edges)
    breaks = np.array(member.model.size_breaks_mm if member.model else [*known, 2 * known[-1] - known[-2]])
    return edges + np.diff(breaks)[np.searchsorted(breaks, edges)] / 2


def _highest(panel: _Panel) -> float:
    return max(max(curve["y"]) for _, curves in panel.parts for curve in curves)


def _lines(ax: Axes, panel: _Panel) -> None:
    for member, curves in panel.parts:
        for curve in curves:
            marked = slice(None) if len(curve) < 6 else member.marked(len(curve))
            style = member.look.marked_line(markevery=marked)
            if len(curves) > 1:
                style = member.look.line(linewidth=0.3 * member.look.width)
            ax.plot(_middles(member, plots.values(curve, "size_mm")), plots.values(curve, "y"), **style)
    ax.set_ylim(0, 1.07 * _highest(panel) if _highest(panel) > _NOTHING else 1)
    plots.finish(ax, _SIZE, panel.y)


def _figures(
    lineup: Lineup,
    name: str,
    caption: str,
    panels: dict[str, _Panel],
    draw: Callable[[Axes, _Panel], None] = _lines,
    columns: int = 3,
    height_in: float = 1.9,
) -> Blocks:
    for suffix, page in plots.pages(panels, columns * int(8 / height_in)):
        figure, axes = plots.panels(page, 2 if len(page) == 4 else columns, height_in=height_in, left_in=0.72)
        for ax, panel in axes:
            draw(ax, panel)
        yield lineup.figure(name + suffix, caption, figure, [panel.parts for panel in page.values()])


def selectivity(lineup: Lineup) -> Blocks:
    panels: dict[str, _Panel] = {}
    for fleet, parts in panels_of(lineup.parts("fit/selectivity"), "fleet").items():
        panels |= _panels(fleet, "Selectivity", parts, "selectivity")
        if keeping := [(member, rows) for member, rows in parts if _keeps_crab(member, rows)]:
            retention = _panels(f"{fleet}: retention", "Retention", keeping, "retention")
            panels |= {title: panel for title, panel in retention.items() if _highest(panel) > _NOTHING}
    return _figures(
        lineup, "selectivity", "Selectivity and retention at the middle of each size class.", panels
    )


def _keeps_crab(member: Member, curves: pl.DataFrame) -> bool:
    rates = member.results.table("fit/fishing_mortality")
    is_fishery = rates.is_empty() or curves["fleet"][0] in rates["fleet"]
    return bool(is_fishery and (curves["retention"] > _NOTHING).any())


def biology(lineup: Lineup) -> Blocks:
    gain = ((pl.col("size_after_mm") - pl.col("size_mm")) * pl.col("share")).sum()
    growth = [
        (member, rows.group_by("sex", "from_year", "size_mm", maintain_order=True).agg(gain=gain))
        for member, rows in lineup.parts("fit/growth")
    ]

    def by_sex(column: str) -> list[Part]:
        return [
            (
                member,
                rows.unique(["sex", "year", "size_mm"], keep="first", maintain_order=True).rename(
                    {"year": "from_year"}
                ),
            )
            for member, rows in lineup.parts("fit/biology", column)
        ]

    panels = _panels("Growth", "Mean increment (mm)", growth, "gain")
    panels |= _panels("Moulting", "Probability per year", by_sex("moult"), "moult")
    panels |= (maturing := _panels("Maturing", "Probability per moult", by_sex("maturation"), "maturation"))
    panels |= _panels(
        "Size at recruitment",
        "Share of recruits",
        by_sex("share_of_recruits"),
        "share_of_recruits",
        per_class=True,
    )
    caption = f"Growth at a moult, moulting{', maturing' * bool(maturing)} and size at recruitment."
    caption += " Crab cannot outgrow the last class."
    return _figures(lineup, "biology", caption, panels)


def growth_matrix(lineup: Lineup) -> Blocks:
    panels = _panels("", "Size before the moult (mm)", lineup.parts("fit/growth"), "share", per_class=True)
    caption = (
        "The growth matrix. Each curve is the sizes after a moult, and rises from the line of the size before it. "
        "A share of 1 would reach the next such line."
    )
    return _figures(lineup, "growth-matrix", caption, panels, _ridges, columns=2, height_in=2.6)


def _ridges(ax: Axes, panel: _Panel) -> None:
    for member, matrices in panel.parts:
        for matrix in matrices:
            n = math.isqrt(len(matrix))
            sizes = _middles(member, plots.values(matrix, "size_after_mm")[:n])
            every = math.ceil(n / _MOST_ROWS_OF_GROWTH)
            before, shares = sizes[::every], plots.values(matrix, "y").reshape(n, n)[::every]
            heights = before[:, None] + np.diff(before).min() * shares
            gaps = np.full((len(before), 1), np.nan)  # One line, broken, draws faster than many.
            x, y = (np.hstack([each, gaps]).ravel() for each in (np.tile(sizes, (len(before), 1)), heights))
            ax.plot(x, y, **member.look.line(linewidth=0.7 * member.look.width))
    ax.hlines(before, sizes[0], sizes[-1], color=plots.PALE, linewidth=0.6, zorder=0)
    ax.set_yticks(before, [f"{size:g}" for size in before])
    plots.finish(ax, "Size after the moult (mm)", panel.y)
