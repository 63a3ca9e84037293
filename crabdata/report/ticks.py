"""Numbered ticks drawn as plain marks and text.

Matplotlib makes five objects for each tick and measures its label three times, which is half of a figure's cost.
"""

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import offset_copy

_MARK_PT, _GAP_PT = 3.5, 3.5
_DIGIT_WIDTH = 0.64
"""Over the font's size."""


def draw_plainly(ax: Axes) -> None:
    """For a finished panel. An axis that has anything of its own, such as names or a grid, is left to Matplotlib."""
    for axis in (ax.xaxis, ax.yaxis) if ax.axison and ax.get_aspect() == "auto" else ():
        style = axis.get_tick_params()
        is_usual = len(style) == 5 and not style["gridOn"] and sum(style.values()) == 2
        if is_usual and type(axis.get_major_locator()) is MaxNLocator and axis.get_scale() == "linear":
            _replace_ticks(ax, axis)


def _replace_ticks(ax: Axes, axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    places = [place for place in axis.get_major_locator()() if low - slack <= place <= high + slack]
    names = axis.get_major_formatter().format_ticks(places)
    if not places or axis.get_major_formatter().get_offset():
        return
    axis.set_major_locator(NullLocator())
    is_x, size_pt, away_pt = axis is ax.xaxis, rcParams["xtick.labelsize"], _MARK_PT + _GAP_PT
    along = ax.get_xaxis_transform() if is_x else ax.get_yaxis_transform()
    points = [(place, 0) if is_x else (0, place) for place in places]
    marks = Line2D(*zip(*points, strict=True), color="black", linestyle="", transform=along, clip_on=False)
    marks.set(marker=TICKDOWN if is_x else TICKLEFT, markersize=_MARK_PT, markeredgewidth=0.8)
    ax.add_artist(marks)
    beside = offset_copy(along, ax.get_figure(root=True), -away_pt * (not is_x), -away_pt * is_x, "points")
    across, up = ("center", "top") if is_x else ("right", "center_baseline")
    for (x, y), name in zip(points, names, strict=True):
        ax.add_artist(Text(x, y, name, size=size_pt, ha=across, va=up, transform=beside, clip_on=False))
    widest = max(len(name) - (name.count(",") + name.count(".")) / 2 for name in names)
    axis.labelpad += away_pt + size_pt * (1 if is_x else _DIGIT_WIDTH * widest)
