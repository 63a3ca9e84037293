"""Numbered ticks drawn as plain marks and text.

Matplotlib makes five objects for each tick and measures its label three times, which is half of a figure's cost.
"""

from typing import cast

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import IdentityTransform

_MARK_PT, _GAP_PT = 3.5, 3.5
_DIGIT_WIDTH, _DIGIT_HEIGHT = 0.64, 0.76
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
    ticks = PlainTicks(ax, axis is ax.xaxis, dict(zip(places, names, strict=True)))
    ax.add_artist(ticks)
    axis.labelpad += ticks.reach_pt


class PlainTicks(Artist):
    """Numbers need no measuring, since every digit is as wide as the next."""

    def __init__(self, ax: Axes, is_x: bool, names: dict[float, str]) -> None:
        super().__init__()
        self.names, self._is_x, self._size_pt = names, is_x, rcParams["xtick.labelsize"]
        self._along = ax.get_xaxis_transform() if is_x else ax.get_yaxis_transform()
        self.reach_pt = (
            _MARK_PT + _GAP_PT + (self._size_pt if is_x else max(map(self._width_pt, names.values())))
        )

    def _width_pt(self, name: str) -> float:
        return _DIGIT_WIDTH * self._size_pt * (len(name) - (name.count(",") + name.count(".")) / 2)

    def draw(self, renderer: RendererBase) -> None:
        pixels, pen = cast(float, renderer.points_to_pixels(1)), renderer.new_gc()
        pen.set_linewidth(0.8)
        outwards = np.array([0, -pixels] if self._is_x else [-pixels, 0])
        on_axis = self._along.transform([(place, 0) if self._is_x else (0, place) for place in self.names])
        marks = np.column_stack([on_axis, on_axis + _MARK_PT * outwards]).reshape(-1, 2)
        renderer.draw_path(pen, Path(marks, [Path.MOVETO, Path.LINETO] * len(on_axis)), IdentityTransform())
        anchor = Text(
            size=self._size_pt, ha="center" if self._is_x else "right", transform=IdentityTransform()
        )
        share_left, share_below = (0.5, _DIGIT_HEIGHT) if self._is_x else (1, _DIGIT_HEIGHT / 2)
        for (x, y), name in zip(on_axis + (_MARK_PT + _GAP_PT) * outwards, self.names.values(), strict=True):
            anchor.set_position((x, y))
            left, baseline = (
                x - share_left * self._width_pt(name) * pixels,
                y - share_below * self._size_pt * pixels,
            )
            baseline = renderer.get_canvas_width_height()[1] - baseline if renderer.flipy() else baseline
            renderer.draw_text(pen, left, baseline, name, anchor.get_fontproperties(), 0, mtext=anchor)
