"""The models' fits to the catch and the indices."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure
from crabdata.report.results import Results, groups
from crabdata.report.sections import data
from crabdata.report.sections.models import sizes, weights
from crabdata.report.sections.models.lineup import (
    SAME_SCALE,
    Lineup,
    Member,
    Panels,
    Part,
    apart,
    dodged,
    panels_of,
    shade_withheld,
)
from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import size_of

_SAME_VALUE = 0.005
"""Two observations this close, as a share, would be drawn as one point."""
_RELATIVE = "relative "


def section(results: Results) -> Blocks:
    lineup = Lineup(results)
    yield from catch(lineup)
    yield from indices(lineup)
    yield from sizes.fits(lineup)
    yield from sizes.residuals(lineup)
    yield from sizes.mean_sizes(lineup)
    yield from weights.table(lineup)


def catch(lineup: Lineup) -> Blocks:
    keys = ("series", "sex", "type", "measure", "season")
    panels = _in_their_units(panels_of(lineup.parts("fit/catch"), *keys), is_index=False)
    for suffix, page in plots.pages(panels, 4):
        yield _series(
            lineup, f"fit-catch{suffix}", "the catch, before handling mortality", page, "Catch", "Crab year"
        )


def indices(lineup: Lineup) -> Blocks:
    panels = _in_their_units(
        panels_of(lineup.parts("fit/indices"), "series", "sex", "measure"), is_index=True
    )
    columns = 1 if lineup.is_several else 2  # Models differ most here, and need the page's width.
    for suffix, page in plots.pages(panels, 2 + columns):
        yield _series(lineup, f"fit-indices{suffix}", "the indices", page, "Index", "Year", columns)


def _in_their_units(panels: Panels, is_index: bool) -> Panels:
    """With a column `unit`, and in one panel only where that is the same."""

    def converted(member: Member, rows: pl.DataFrame) -> Part:
        measure = rows["measure"][0]
        unit = _own_unit(member, rows) if is_index else None
        factor = 1 if unit else member.factors[measure]
        return member, rows.with_columns(
            pl.col("observed", "predicted") * factor, unit=pl.lit(unit or member.units[measure])
        )

    return apart({title: [converted(*part) for part in parts] for title, parts in panels.items()}, _is_alike)


def _own_unit(member: Member, fit: pl.DataFrame) -> str | None:
    """None for an index that the model has put in its own unit of biomass or numbers."""
    given = groups(member.results.table("indices"), "index").get(fit["series"][0], pl.DataFrame())
    if len(given) and "unit" in given.columns and all(unit and size_of(unit) for unit in set(given["unit"])):
        return None
    is_as_given = len(given) and set(fit["observed"].drop_nulls()) <= set(given["value"])
    unit = data.unit_of(given) if is_as_given else "unit not given"
    return _RELATIVE + fit["measure"][0] if unit == "unit not given" else unit


def _is_alike(one: Part, other: Part) -> bool:
    unit, other_unit = (rows["unit"][0] for _, rows in (one, other))
    if unit != other_unit or not unit.startswith(_RELATIVE):
        return bool(unit == other_unit)
    sizes = [
        (member.units[rows["measure"][0]], member.factors[rows["measure"][0]])
        for member, rows in (one, other)
    ]
    low, high = sorted(rows.select(pl.median("observed")).item() or 0 for _, rows in (one, other))
    return sizes[0] == sizes[1] and high <= SAME_SCALE * low


def _series(lineup: Lineup, name: str, what: str, series: Panels, y: str, x: str, columns: int = 2) -> Figure:
    figure, axes = plots.grid(2 * len(series), columns, 1.95 if columns > 1 else 1.42, left_in=0.87)
    any_differ = False
    for (title, parts), ax, beside in zip(series.items(), axes[::2], axes[1::2], strict=True):
        if columns == 1:
            _extend_down(ax, 0.48 / figure.get_figheight())
        any_differ |= _observations(ax, parts)
        for member, rows in parts:
            member.yearly_line(ax, rows, "predicted")
        _residuals(beside, parts)
        ax.set_title(plots.shortened(title, 5.5, 8.5))
        for each in (ax, beside):
            shade_withheld(each, parts)
        plots.finish(ax, x, f"{y} ({parts[0][1]['unit'][0]})", from_zero=True)
        beside.set_xlim(ax.get_xlim())
        plots.finish(beside, x, "Residual (SD)")
        if columns == 1:
            ax.set_xlabel("")
    caption = (
        f"Fits to {what}. Observations are black, with 95% intervals"
        + " as in the first model that fits them" * lineup.is_several
        + f".{plots.on_cut_intervals(figure)} Residuals are on the log scale."
    )
    caption += " Where a model has other observations, they are filled markers in its colour." * any_differ
    is_any_withheld = any(rows[WITHHELD].any() for parts in series.values() for _, rows in parts)
    return lineup.figure(
        name, caption + " Grey years are withheld." * is_any_withheld, figure, series.values()
    )


def _extend_down(ax: Axes, share: float) -> None:
    """By this share of the figure's height, into the room of its own label and the next panel's title."""
    left, bottom, width, height = ax.get_position().bounds
    ax.set_position((left, bottom - share, width, height + share))


def _observations(ax: Axes, parts: list[Part]) -> bool:
    """Each once. Returns whether the models disagree on any."""
    drawn: dict[int, list[float]] = {}
    any_differ = False
    for member, rows in parts:
        rows = rows.drop_nulls("observed")
        pairs = rows.select("year", "observed").rows()
        is_new = pl.Series([year not in drawn for year, _ in pairs], dtype=pl.Boolean)
        differs = pl.Series(
            [
                year in drawn and not np.isclose(drawn[year], value, _SAME_VALUE, 0).any()
                for year, value in pairs
            ],
            dtype=pl.Boolean,
        )
        if len(new := rows.filter(is_new)):
            plots.observations(ax, new, "observed", plots.values(new, "log_sd"))
        if len(own := rows.filter(differs).with_columns(pl.col("year") + 0.3)):
            style = {"color": member.look.colour, "marker": member.look.marker, "alpha": 0.8}
            plots.observations(ax, own, "observed", plots.values(own, "log_sd"), **style)
            any_differ = True
        for year, value in pairs:
            drawn.setdefault(year, []).append(value)
    return any_differ


def _residuals(ax: Axes, parts: list[Part]) -> None:
    plots.level(ax, 0)
    limit = 2.0  # Never less, or a catch that is fitted exactly would look badly fitted.
    for place, (member, rows) in enumerate(parts):
        years, residuals = (
            plots.values(dodged(rows, place, len(parts)), "year"),
            plots.values(rows, "residual"),
        )
        plots.uprights(ax, years, 0, residuals, member.look.colour, 2 if len(parts) == 1 else 0.4)
        if len(parts) > 1:
            ax.plot(years, residuals, **member.look.points(markersize=2.6))
        limit = max([limit, *abs(residuals[np.isfinite(residuals)])])
    ax.set_ylim(-1.1 * limit, 1.1 * limit)
