"""The fits to the size compositions, and the stock's own numbers at size."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.figure
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from crabdata.diagnostics.weights import by_sample
from crabdata.report import captions, plots
from crabdata.report.blocks import Blocks, Figure, formatted
from crabdata.report.sections.models.lineup import (
    Lineup,
    Panels,
    Part,
    apart,
    kinds_of,
    panels_of,
    shade_withheld,
)
from crabdata.tables.marks import WITHHELD

_PARTS = ("sex", "maturity", "shell", "type", "fleet")
_SIZE = "Size class, from (mm)"
_BARS = "#dcdcdc"
_UNSEEN = 0.02
"""A difference of less than this share of the tallest bar would not show."""
_OTHER_DATA = " Where a model has other observations, they are dots in its colour."


def _placed(rows: pl.DataFrame) -> pl.DataFrame:
    """Numbers the size classes in `place`. A sample's parts, such as the sexes, follow one another."""
    keys = [key for key in _PARTS if key in rows.columns]
    varying = [key for key in keys if rows[key].n_unique() > 1]
    names = [pl.col(key) + " shell" if key == "shell" else pl.col(key) for key in varying]
    rows = rows.with_columns(part=pl.concat_str(names, separator=", ") if names else pl.lit(""))
    classes = rows.select("part", "size_mm").unique(maintain_order=True).with_row_index("order")
    classes = classes.sort(pl.min("order").over("part"), "size_mm").drop("order").with_row_index("place")
    return rows.join(classes, on=["part", "size_mm"], maintain_order="left")


def _classes(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select("place", "part", "size_mm").unique().sort("place")


def _has_same_classes(one: Part, other: Part) -> bool:
    return _classes(one[1]).equals(_classes(other[1]))


def _series(lineup: Lineup) -> Panels:
    """Those with any sample that may be shown."""
    panels = {
        name: [(member, _placed(rows)) for member, rows in parts if not rows[WITHHELD].all()]
        for name, parts in panels_of(lineup.parts("fit/size_compositions"), "series").items()
    }
    return {name: parts for name, parts in panels.items() if parts}


def _shown(parts: Sequence[Part]) -> list[Part]:
    return [(member, rows.remove(pl.col(WITHHELD))) for member, rows in parts]


def _titled(name: str, rows: pl.DataFrame) -> str:
    parts = _classes(rows)["part"].unique(maintain_order=True)
    return name + f"\n{', then '.join(parts)}" * (len(parts) > 1)


def _span(rows: pl.DataFrame) -> str:
    parts = _classes(rows)["part"].unique(maintain_order=True)
    span = f"the classes from {min(rows['size_mm']):g} to {max(rows['size_mm']):g}+ mm"
    return span + f" ({', then '.join(parts)})" * (len(parts) > 1)


def fits(lineup: Lineup) -> Blocks:
    series = _series(lineup)
    pooled = {_titled(name, parts[0][1]): parts for name, parts in apart(series, _has_same_classes).items()}
    for suffix, page in plots.pages(pooled):
        figure, panels = plots.panels(page, height_in=1.9)
        any_differ = [_pooled(ax, _shown(parts)) for ax, parts in panels]
        caption = (
            "Observed (grey) and predicted size compositions of all years together, weighted by sample size."
        )
        yield lineup.figure(
            f"fit-sizes-pooled{suffix}", caption + _OTHER_DATA * any(any_differ), figure, page.values()
        )
    for name, parts in series.items():
        for place, alike in enumerate(kinds_of(parts, _has_same_classes)):
            figure, tallest, differ = _every_sample(_shown(alike))
            caption = (
                f"Observed (grey) and predicted size compositions of {name} by year. Each year has "
                f"{_span(alike[0][1])}, and the tallest share is {tallest:.2f}.{_OTHER_DATA * differ}"
                + " Withheld years are left out."
                * any(rows[WITHHELD].any() for _, rows in alike)
            )
            yield lineup.figure(
                f"fit-sizes-{name}" + alike[0][0].suffix * (place > 0), caption, figure, [alike]
            )


def _size_ticks(rows: pl.DataFrame, most: int) -> tuple[list[int], list[str]]:
    ticks = (classes := _classes(rows)).gather_every(math.ceil(len(classes) / most))
    return ticks["place"].to_list(), [f"{size:g}" for size in ticks["size_mm"]]


def _pooled(ax: Axes, parts: Sequence[Part]) -> bool:
    """Returns whether the models' observations differ."""
    first, differ = None, False
    for member, rows in parts:
        total = rows.unique("sample")["effective_size"].sort().sum() or 1
        shares = (pl.col("observed", "predicted") * pl.col("effective_size")).sum() / total
        mean = rows.group_by("part", "place", maintain_order=True).agg(shares).sort("place")
        observed = np.zeros(1 + max(max(rows["place"]) for _, rows in parts))
        observed[mean["place"]] = mean["observed"]
        if first is None:
            ax.stairs(first := observed, np.arange(len(observed) + 1) - 0.5, fill=True, color=_BARS)
        elif abs(observed - first).max() > _UNSEEN * first.max():
            ax.plot(observed, ".", color=member.look.colour)
            differ = True
        for part in mean.partition_by("part"):
            marked = slice(None) if len(part) < 6 else member.marked(len(part))
            ax.plot(part["place"], part["predicted"], markevery=marked, **member.look.marked_line())
    ax.set_xticks(*_size_ticks(parts[0][1], 8))
    plots.finish(ax, _SIZE, "Share of crab", from_zero=True)
    return differ


def _samples(rows: pl.DataFrame) -> Iterator[tuple[tuple[int, int], list[pl.DataFrame]]]:
    """Each with its year and its turn within that year, by which another model's is known to be the same."""
    turn = pl.col("sample").rank("dense").over("year")
    for (year, its_turn), sample in (
        rows.with_columns(turn=turn).partition_by("year", "turn", as_dict=True).items()
    ):
        is_whole = sample["part"][0] == sample["part"][-1]
        yield (year, its_turn), [sample] if is_whole else sample.partition_by("part")


def _every_sample(parts: Sequence[Part]) -> tuple[matplotlib.figure.Figure, float, bool]:
    """All in one pair of axes: a panel for each of fifty years would take seconds.

    Also returns the height of the tallest, and whether the models' observations differ.
    """
    samples = [(member, dict(_samples(rows))) for member, rows in parts]
    keys = sorted({key for _, own in samples for key in own})
    n_classes = 1 + max(max(rows["place"]) for _, rows in parts)
    tallest = (
        max(rows.select(pl.max_horizontal("observed", "predicted").max()).item() for _, rows in parts) or 1
    )
    figure, ax, corners = _sheet([year for year, _ in keys])
    _name_sizes(ax, _classes(parts[0][1]), corners)
    corner_of = dict(zip(keys, corners, strict=True))
    bars, observed, differ = [], dict[tuple[Any, ...], np.ndarray](), False
    for member, own in samples:
        curves, dots = [], []
        for key, part in ((key, part) for key, sample in own.items() for part in sample):
            (left, base), width = corner_of[key], 0.92 / n_classes
            x = left + width * (part["place"].to_numpy() + 0.5)
            seen, predicted = (
                base + 0.7 * part[name].to_numpy() / tallest for name in ("observed", "predicted")
            )
            curves.append(np.column_stack([x, predicted]))
            if np.isnan(seen[0]):
                continue
            if (first := observed.setdefault((key, part["part"][0], len(part)), seen)) is seen:
                edges = np.repeat([*(x - width / 2), x[-1] + width / 2], 2)
                bars.append(np.column_stack([edges, [base, *np.repeat(seen, 2), base]]))
            elif abs(seen - first).max() > 0.7 * _UNSEEN:
                dots.append(np.column_stack([x, seen]))
        look = member.look
        ax.add_collection(
            LineCollection(
                curves,
                colors=look.colour,
                linestyles=[look.line()["linestyle"]],
                linewidths=0.7 * look.width,
                zorder=look.layer,
            ),
            autolim=False,
        )
        if dots:
            ax.plot(*np.vstack(dots).T, ".", color=look.colour, markersize=2, scalex=False, scaley=False)
            differ = True
    ax.add_collection(PolyCollection(bars, facecolors=_BARS, linewidths=0), autolim=False)
    return figure, float(tallest), differ


def _name_sizes(ax: Axes, classes: pl.DataFrame, corners: Sequence[tuple[int, int]]) -> None:
    """Under the lowest cell of each column: the first and last class of one part, or the first of each of two."""
    firsts = classes.unique("part", keep="first", maintain_order=True).select("place", "size_mm").rows()
    names = [(0.92 * place / len(classes), f"{size:g}", "left") for place, size in firsts if len(firsts) <= 2]
    names += [(0.92, f"{classes['size_mm'][-1]:g}+", "right")] * (len(firsts) == 1)
    for left, base in dict(corners).items():
        for x, name, side in names:
            ax.text(left + x, base - 0.03, name, size=6, color=plots.GREY, ha=side, va="top")


def _sheet(years: Sequence[int]) -> tuple[matplotlib.figure.Figure, Axes, list[tuple[int, int]]]:
    """A cell one unit square for each year, with its lower left corner."""
    across = max(4, math.ceil(math.sqrt(len(years))))
    lines = math.ceil(len(years) / across)
    height_in = min(0.75 * lines, 6.4)
    figure = matplotlib.figure.Figure(figsize=(plots.WIDTH_IN, total_in := height_in + 0.3))
    ax = plots.add_panel(figure, 0.02, 0.15 / total_in, 0.965, height_in / total_in)
    corners = [(place % across, -(place // across)) for place in range(len(years))]
    for year, (left, base) in zip(years, corners, strict=True):
        ax.text(left, base + 0.73, str(year), size=6.5)
    ax.set(xlim=(0, across), ylim=(0.97 - lines, 1))
    ax.set_axis_off()
    return figure, ax, corners


def residuals(lineup: Lineup) -> Blocks:
    series = _series(lineup)
    for member in lineup.members:
        own = {
            _titled(name, rows): rows
            for name, parts in series.items()
            for each, rows in parts
            if each is member
        }
        for suffix, page in plots.pages(own, 6):
            n_classes = 1 + max(max(rows["place"]) for rows in page.values())
            n_years = 1 + max(max(rows["year"]) - min(rows["year"]) for rows in page.values())
            figure, panels = plots.panels(page, height_in=min(1.5 + 0.05 * n_classes, 2.6))
            one_sd_pt = max(2, min(5, 150 / n_years, 110 / n_classes))
            for ax, rows in panels:
                _bubbles(ax, rows, one_sd_pt)
            plots.key(
                figure, [(Line2D([], [], **_bubble(n, one_sd_pt)), f"{n:+} SD") for n in (-3, -1, 1, 3)]
            )
            caption = (
                "Pearson residuals of the size compositions. A filled circle is a share that is larger than "
                "predicted. Its area is rounded to half an SD, and stops at 4."
            )
            yield lineup.own(member, Figure(f"size-residuals{suffix}", caption, figure))


def _bubble(residual: float, one_sd_pt: float) -> dict[str, Any]:
    return {
        "marker": "o",
        "linestyle": "",
        "color": plots.INK if residual > 0 else plots.RED,
        "fillstyle": "full" if residual > 0 else "none",
        "markersize": one_sd_pt * math.sqrt(abs(residual)),
        "markeredgewidth": 0.5 * (residual < 0),
    }


def _bubbles(ax: Axes, rows: pl.DataFrame, one_sd_pt: float) -> None:
    """Sizes are in steps of half an SD, so that each is one marker used many times and the file is small."""
    steps = rows.drop_nulls("residual").with_columns(step=(2 * pl.col("residual")).round().clip(-8, 8) / 2)
    ax.update_datalim(rows.select("year", "place").to_numpy())
    for (step,), part in steps.filter(pl.col("step") != 0).sort("step").group_by("step", maintain_order=True):
        ax.plot(part["year"], part["place"], **_bubble(step, one_sd_pt))
    plots.shade_withheld(ax, rows)
    ax.set_yticks(*_size_ticks(rows, 7))
    ax.set_ylim(-0.8, rows["place"].n_unique() - 0.2)
    ax.autoscale(axis="x")
    plots.finish(ax, "Year", _SIZE)


def mean_sizes(lineup: Lineup) -> Blocks:
    parts = []
    for member, cells in lineup.parts("fit/size_compositions", "observed"):
        if member.model:
            hidden = cells.filter(WITHHELD).select("series", "year", WITHHELD).unique(maintain_order=True)
            means = by_sample(cells.remove(pl.col(WITHHELD)), member.model).with_columns(
                pl.lit(False).alias(WITHHELD)
            )
            parts.append(
                (
                    member,
                    pl.concat(
                        [means, hidden.filter(pl.col("series").is_in(set(means["series"])))], how="diagonal"
                    ),
                )
            )
    for suffix, page in plots.pages(panels_of(parts, "series")):
        figure, panels = plots.panels(page, height_in=1.9)
        any_differ = [_mean_size(ax, alike) for ax, alike in panels]
        whose = "the first model's" if lineup.is_several else "the"
        caption = f"Observed (black) and predicted mean size. The 95% intervals are those that {whose} weights imply."
        yield lineup.figure(
            f"mean-sizes{suffix}", caption + _OTHER_DATA * any(any_differ), figure, page.values()
        )


def _mean_size(ax: Axes, parts: Sequence[Part]) -> bool:
    """Returns whether the models' observations differ."""
    drawn, differ = dict[tuple[int, float], None](), False
    for member, rows in parts:
        seen = rows.drop_nulls("observed_mm")
        new = seen.filter(~pl.col("year").is_in({year for year, _ in drawn}))
        observed, spread = plots.values(new, "observed_mm"), plots.Z_95 * plots.values(new, "se_mm")
        if len(new):
            plots.uprights(ax, new["year"], observed - spread, observed + spread)
            ax.plot(new["year"], observed, "o", color=plots.INK, markersize=2.5)
        drawn |= dict.fromkeys(new.select("year", "observed_mm").rows())
        others = [
            (year, size)
            for year, size in seen.select("year", "observed_mm").rows()
            if not any(year == known and abs(size - theirs) < 0.2 for known, theirs in drawn)
        ]
        if others:
            ax.plot(*zip(*others, strict=True), ".", color=member.look.colour)
            differ = True
        member.yearly_line(ax, rows, "predicted_mm")
    shade_withheld(ax, parts)
    plots.finish(ax, "Year", "Mean size (mm)")
    return differ


def numbers_at_size(lineup: Lineup) -> Blocks:
    parts = []
    for member, rows in lineup.parts("fit/numbers_at_size"):
        by_sex = rows.group_by("year", "sex", "size_mm", maintain_order=True).agg(predicted=pl.sum("numbers"))
        parts.append((member, _placed(by_sex).with_columns(observed=pl.lit(None, pl.Float64), sample=0)))

    def is_alike(one: Part, other: Part) -> bool:
        return _has_same_classes(one, other) and one[0].units["numbers"] == other[0].units["numbers"]

    for place, alike in enumerate(kinds_of(parts, is_alike)):
        first, rows = alike[0]
        figure, tallest, _ = _every_sample([(first, rows.with_columns(observed="predicted")), *alike[1:]])
        seasons = sorted({str(member.model.seasons.numbers) for member, _ in alike if member.model})
        when = f" at the start of season {' or '.join(seasons)}" * bool(seasons)
        unit = first.units["numbers"]
        most = formatted(float(f"{tallest:.3g}")) + (f" ({unit})" if unit[0].isdigit() else f" {unit}")
        caption = f"Numbers at size{when}, by year. Each year has {_span(rows)}, and the tallest is {most}."
        caption += f" The bars are those of {captions.models(first.title)}." * lineup.is_several
        yield lineup.figure("numbers-at-size" + first.suffix * (place > 0), caption, figure, [alike])
