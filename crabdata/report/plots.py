"""The look of the figures, and the marks that they share."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import matplotlib
import numpy as np
import polars as pl
from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator

from crabdata.report.panel import Panel, width_pt
from crabdata.tables.marks import WITHHELD

T = TypeVar("T")

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
INK, GREY, PALE = "#222222", "#777777", "#e4e4e4"
COLOURS = (BLUE, RED, GREEN, ORANGE, "#cc79a7", "#56b4e9", INK)
WIDTH_IN = 7.2
TALLEST_IN = 8.85
"""At the 6.5 inches of a printed page's width, this is 8."""
Z_95 = 1.96
_INTERVALS = "_intervals"

_STYLE: Any = {
    "font.size": 8,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "crabdata",  # otherwise identifiers are random
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 5,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "lines.linewidth": 1.3,
    "lines.markersize": 3,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.7,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "hatch.linewidth": 0.5,
}


@contextmanager
def house_style() -> Iterator[None]:
    """The same whatever the user's own matplotlib settings are."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser sets the text, in its own fonts.
        yield


def label(text: object, width: int = 44) -> str:
    """Short enough for a panel, and without the control characters that SVG forbids."""
    line = "".join(c if c.isprintable() else " " for c in str(text))
    return line if len(line) <= width else f"{line[: width // 2 - 1]}\u2026{line[-(width // 2) :]}"


def _width_in(text: str, size_pt: float) -> float:
    return width_pt(text, size_pt) / 72


def shortened(text: object, width_in: float, size_pt: float) -> str:
    """As `label`, for the room that there is."""
    line = label(text, length := min(len(str(text)), 200))
    while length * size_pt > 72 * width_in and (needed_in := _width_in(line, size_pt)) > width_in:
        line = label(text, length := int(length * width_in / needed_in))
    return line


def title_lines(title: str, width_in: float) -> list[str]:
    """One that is too long for its panel takes two lines, and only then is shortened."""
    lines = title.split("\n", 1)
    if len(lines) == 1 and " " in title and shortened(title, width_in, 8.5) != title:
        lines = _in_two_lines(title).split("\n")
    return [shortened(line, width_in, 8.5) for line in lines]


def add_panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """In shares of the figure."""
    return figure.add_axes(Panel(figure, (left, bottom, width, height), facecolor="none"))


def grid(
    n: int, columns: int = 2, height_in: float = 2.1, left_in: float = 0.75, title_in: float = 0.27
) -> tuple[Figure, list[Axes]]:
    """Margins are fixed, because measuring the text would double the time that a figure takes."""
    columns = min(columns, n)
    rows = math.ceil(n / columns)
    height_in += 0.5 * (n == 1)
    width_in, total_in = WIDTH_IN / columns, rows * height_in + 0.15
    figure = Figure(figsize=(WIDTH_IN, total_in))
    axes = []
    for row, column in (divmod(place, columns) for place in range(n)):
        left, bottom = column * width_in + left_in, (rows - 1 - row) * height_in + 0.45
        width, height = width_in - left_in - 0.15, height_in - 0.45 - title_in
        ax = add_panel(figure, left / WIDTH_IN, bottom / total_in, width / WIDTH_IN, height / total_in)
        ax.xaxis.set_major_locator(MaxNLocator(12 // columns, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(FuncFormatter(_tick))
        axes.append(ax)
    return figure, axes


def panels(parts: Mapping[str, T], columns: int = 2, **size: float) -> tuple[Figure, list[tuple[Axes, T]]]:
    """One titled panel for each part."""
    room_in = WIDTH_IN / min(columns, len(parts)) - size.get("left_in", 0.75) - 0.05
    titles = [title_lines(title, room_in) for title in parts]
    figure, axes = grid(len(parts), columns, **size, title_in=0.14 + 0.13 * max(map(len, titles)))
    for ax, lines in zip(axes, titles, strict=True):
        ax.set_title("\n".join(lines))
    return figure, list(zip(axes, parts.values(), strict=True))


def add_room_below(figure: Figure, axes: Sequence[Axes], extra_in: float) -> None:
    before = figure.get_figheight()
    figure.set_figheight(after := before + extra_in)
    for ax in axes:
        left, bottom, width, height = ax.get_position(original=True).bounds
        ax.set_position((left, (bottom * before + extra_in) / after, width, height * before / after))


def add_colour_bar(figure: Figure, axes: Sequence[Axes], drawn: Any, name: str) -> None:
    add_room_below(figure, axes, 0.6)
    bar = figure.add_axes((0.3, 0.42 / figure.get_figheight(), 0.4, 0.1 / figure.get_figheight()))
    figure.colorbar(drawn, bar, orientation="horizontal", format="{x:,.6g}")
    if bar.get_xscale() == "log" and drawn.norm.vmax < 100 * drawn.norm.vmin:
        bar.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    bar.minorticks_off()
    bar.set_xlabel(name)


def pages(parts: Mapping[str, T], size: int = 8) -> Iterator[tuple[str, dict[str, T]]]:
    """No more panels than fit a printed page, each lot with a suffix for its file's name."""
    items = list(parts.items())
    for start in range(0, len(items), size):
        yield f"-{start // size + 1}" if start else "", dict(items[start : start + size])


def _tick(value: float, position: int | None = None) -> str:
    return f"{round(value, 12) + 0:,.6g}".replace("-", "\u2212")


def _with_scale(axis: Axis, name: str) -> str:
    """Large numbers are shown in thousands or millions, and the name then says so."""
    if (top := axis.get_view_interval()[1]) < 1e5:
        return name
    scale, words = (1e6, "millions") if top >= 1e6 else (1e3, "thousands")
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value / scale)))
    return f"{name}, in {words}"


def finish(ax: Axes, x: str, y: str, from_zero: bool = False) -> None:
    ax.set_xlabel(_with_scale(ax.xaxis, x))
    if x in ("Year", "Crab year", "Run"):
        ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
        ax.xaxis.set_major_formatter("{x:.0f}")
    y, (low, high) = label(y, 44), ax.get_ylim()
    if ax.get_yscale() == "log":
        y, from_zero = f"{y}, log scale", False
        if high < 1000 * low:
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=12))
    else:
        y = _with_scale(ax.yaxis, y)
    height_in = ax.get_position().height * ax.figure.get_figheight()  # type: ignore[union-attr]
    ax.set_ylabel(y if len(y) <= 17 * height_in else _in_two_lines(y))
    if from_zero:
        ax.set_ylim(0, high)


def _in_two_lines(text: str) -> str:
    """Broken after a comma, before a unit, or at the space nearest the middle."""
    spaces = [found.start() for found in re.finditer(r"(?<=,) | (?=\()", text)] or [
        found.start() for found in re.finditer(" ", text)
    ]
    at = min(spaces, key=lambda place: abs(place - len(text) / 2), default=len(text))
    return f"{text[:at]}\n{text[at + 1 :]}"


def log_scale(ax: Axes) -> None:
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(FuncFormatter(_tick))


def signed_log_scale(ax: Axes, linear_within: float) -> None:
    ax.set_yscale("symlog", linthresh=linear_within, subs=None)
    ax.yaxis.set_major_locator(
        FixedLocator([0, *(sign * n for sign in (-1, 1) for n in (2, 5, 20, 100, 1e3, 1e4))])
    )
    ax.yaxis.set_major_formatter(FuncFormatter(_tick))


def legend(ax: Axes, columns: int = 1, room: float = 0.0) -> None:
    """`room` raises the top of the panel by this share for each line, to keep the legend off the data."""
    handles, names = ax.get_legend_handles_labels()
    if handles:
        (low, high), rise = ax.get_ylim(), room * math.ceil(len(names) / columns)
        ax.set_ylim(
            low, high * (high / low) ** rise if ax.get_yscale() == "log" else high + (high - low) * rise
        )
        ax.legend(handles, names, ncols=columns, loc="upper right" if room else "best", borderaxespad=0.1)


def key(figure: Figure, entries: Sequence[tuple[Artist, str]] = ()) -> None:
    """One legend below all the panels, of these entries and of whatever the panels have labelled."""
    labelled = {
        name: mark for ax in figure.axes for mark, name in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    marks = [*(mark for mark, _ in entries), *labelled.values()]
    names = [f" {shortened(name, WIDTH_IN - 0.9, 7)}" for name in (*(name for _, name in entries), *labelled)]
    if not names:
        return
    widths = [0.55 + _width_in(name, 7) for name in names]

    def columns_in(n_columns: int) -> float:
        return sum(max(column) for column in np.array_split(widths, n_columns))

    most = max(n for n in range(1, len(names) + 1) if n == 1 or columns_in(n) < WIDTH_IN - 0.2)
    lines = math.ceil(len(names) / most)
    key_in = 0.08 + 0.135 * lines
    if (spare_in := TALLEST_IN - key_in) < figure.get_figheight():
        figure.set_figheight(spare_in)
    add_room_below(figure, figure.axes, key_in)
    style = {"handlelength": 3.6, "handletextpad": 0.4, "columnspacing": 1.4, "labelspacing": 0.3}
    figure.legend(marks, names, loc="lower center", ncols=most, borderaxespad=0.1, frameon=False, **style)


def named(text: object, width: int = 30) -> str:
    """For a legend, which would drop a name that begins with an underscore."""
    return f" {label(text, width)}"


def values(rows: pl.DataFrame, column: str) -> np.ndarray:
    return rows[column].cast(pl.Float64).to_numpy()


def yearly_line(ax: Axes, rows: pl.DataFrame, column: str, marked: slice = slice(0), /, **style: Any) -> None:
    """Broken at a year that is missing or withheld. A year on its own has a marker, and so do the `marked`."""
    order = np.argsort(years := values(rows, "year"), kind="stable")
    years, heights = years[order], values(rows, column)[order]
    gaps = np.flatnonzero(np.diff(years) > 1) + 1
    years, heights = np.insert(years, gaps, np.nan), np.insert(heights, gaps, np.nan)
    known = np.pad(np.isfinite(heights), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    alone[marked] = True
    ax.plot(years, heights, **({"marker": "o" if alone.any() else "", "markevery": alone.tolist()} | style))


def _uprights(x: Any, lower: Any, upper: Any, colour: str, width: float) -> Line2D:
    xs, ys = (
        np.column_stack(np.broadcast_arrays(x, *ends, np.nan))[:, 1:] for ends in ((x, x), (lower, upper))
    )
    return Line2D(xs.ravel(), ys.ravel(), color=colour, linewidth=width, solid_capstyle="butt")


def uprights(ax: Axes, x: Any, lower: Any, upper: Any, colour: str = GREY, width: float = 0.7) -> None:
    """As one broken line, which draws faster than many."""
    ax.add_line(_uprights(x, lower, upper, colour, width))
    ax.autoscale_view()


def observations(ax: Axes, rows: pl.DataFrame, column: str, log_sd: np.ndarray, **style: Any) -> None:
    """Points with lognormal 95% intervals. A vast interval runs off the top rather than flatten the rest."""
    years, heights = values(rows, "year"), values(rows, column)
    lower, upper = (heights * np.exp(z * log_sd) for z in (-Z_95, Z_95))
    ax.add_artist(_uprights(years, lower, upper, style.get("color", GREY), 0.7)).set_label(_INTERVALS)
    ax.update_datalim(np.column_stack([years, np.minimum(upper, 2 * np.nanmax([0, *heights]))]))
    style = {"marker": "o", "color": INK, "markersize": 2.5, **style}
    ax.plot(years, heights, linestyle="", **style)


def on_cut_intervals(figure: Figure) -> str:
    """For its caption."""
    intervals = [(ax, line) for ax in figure.axes for line in ax.lines if line.get_label() == _INTERVALS]
    is_cut = any(np.greater(line.get_ydata(), ax.get_ylim()[1]).any() for ax, line in intervals)
    return " The widest intervals run off the top." * is_cut


def log_sd_of(cv: np.ndarray) -> np.ndarray:
    return np.sqrt(np.log1p(cv**2))


def band(
    ax: Axes, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, colour: str = BLUE, alpha: float = 0.18
) -> None:
    ax.fill_between(x, lower, upper, color=colour, alpha=alpha, linewidth=0)


def shade_withheld(ax: Axes, rows: pl.DataFrame) -> None:
    if WITHHELD in rows.columns and rows[WITHHELD].any():
        spans = [(year - 0.5, 1) for year in rows.filter(WITHHELD)["year"].unique().sort()]
        across = ax.get_xaxis_transform()
        ax.broken_barh(spans, (0, 1), transform=across, color=PALE, linewidth=0, zorder=0, label="Withheld")


def level(ax: Axes, height: float, colour: str = GREY, name: str | None = None) -> None:
    ax.axhline(height, color=colour, linewidth=0.8, linestyle="--" if name else "-", label=name)


def svg(figure: Figure, cautions: Sequence[str]) -> bytes:
    if cautions:
        figure.text(
            0.995, 0.997, "; ".join(cautions), ha="right", va="top", color="#b3261e", size=7, weight="bold"
        )
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return _SUBSCRIPT.sub(_lowered, file.getvalue())


_SUBSCRIPT = re.compile(rb"(?<=\b[BF])_(MSY|OFL)\b([^<>]*)(?=</text>)")


def _lowered(found: re.Match[bytes]) -> bytes:
    """Matplotlib's own subscripts need its parser of mathematics, which is slow and would read a user's names."""
    first, *rest = re.split(rb"(?<=\b[BF])_(?=(?:MSY|OFL)\b)", found[0][1:])
    spans = b'<tspan dy="1.6" font-size="75%%">%b</tspan><tspan dy="-1.6">%b</tspan>'
    return b"".join(spans % (part[:3], part[3:]) for part in (first, *rest))
