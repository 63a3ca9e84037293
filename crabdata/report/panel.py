"""Axes that are quick to make and to draw.

Matplotlib makes five objects for each tick and measures its label three times, which is half of a figure's cost.
Here an axis has its locator, formatter and label as usual, but no ticks: it draws plain marks and text. So it has no
grid or minor ticks, and `tick_params` does nothing.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import IdentityTransform

_MARK_PT, _NAMES_FROM_PT, _NAME_SIZE_PT, _GAP_PT = 3.5, 7.0, 7.0, 4.0
_HEIGHT, _DEPTH, _LINE = 0.76, 0.22, 1.2
"""Of a capital, of a descender and of a line, over the font's size."""


@cache
def _width_em(letter: str) -> float:
    font = FontProperties(family=["DejaVu Sans"], size=1)
    between, without = (
        text_to_path.get_text_width_height_descent(x, font, False)[0] for x in (f"|{letter}|", "||")
    )
    return between - without


def width_pt(line: str, size_pt: float) -> float:
    return size_pt * sum(map(_width_em, line))


class Words(NamedTuple):
    line: str
    at_pt: np.ndarray
    """The place on its baseline by which it is aligned, from the figure's corner."""
    size_pt: float
    side: str = "center"
    angle: float = 0


class _PlainAxis(Axis):
    majorTicks = minorTicks = []

    def get_major_ticks(self, numticks: int | None = None) -> list[Any]:
        return []

    get_minor_ticks = get_major_ticks

    def names(self) -> dict[float, str]:
        """Of the ticks in view, by their places."""
        places = self.get_major_locator()()
        low, high = sorted(self.get_view_interval())
        slack = 1e-9 * (high - low)
        named = zip(places, self.get_major_formatter().format_ticks(list(places)), strict=True)
        return {place: name for place, name in named if low - slack <= place <= high + slack}

    def _on_axis_pt(self, names: dict[float, str]) -> np.ndarray:
        """Each tick, and then the middle."""
        ax, is_x = self.axes, isinstance(self, XAxis)
        along = ax.get_xaxis_transform() if is_x else ax.get_yaxis_transform()
        ticks = along.transform(np.reshape([(place, 0) if is_x else (0, place) for place in names], (-1, 2)))
        middle = ax.transAxes.transform((0.5, 0) if is_x else (0, 0.5))
        return np.vstack([ticks, middle]) * 72 / ax.figure.dpi

    def words(self, names: dict[float, str]) -> Iterator[Words]:
        """Each line of those names, and of the label beyond them."""
        *ticks, middle = self._on_axis_pt(names)
        is_x, size, reach = isinstance(self, XAxis), _NAME_SIZE_PT, 0.0
        for tick, lines in zip(ticks, map(str.splitlines, names.values()), strict=True):
            for n, line in enumerate(lines):
                if is_x:
                    reach = max(reach, size * (1 + n * _LINE))
                    yield Words(line, tick - (0, _NAMES_FROM_PT + size * (_HEIGHT + n * _LINE)), size)
                else:
                    reach = max(reach, width_pt(line, size))
                    down = size * (_HEIGHT / 2 + (n - (len(lines) - 1) / 2) * _LINE)
                    yield Words(line, tick - (_NAMES_FROM_PT, down), size, "right")
        size, lines = float(self.label.get_fontsize()), self.label.get_text().splitlines()
        for n, line in enumerate(lines if is_x else lines[::-1]):
            out = _NAMES_FROM_PT + reach + _GAP_PT + size * ((_HEIGHT if is_x else _DEPTH) + n * _LINE)
            yield Words(line, middle - ((0, out) if is_x else (out, 0)), size, angle=0 if is_x else 90)

    def draw(self, renderer: RendererBase) -> None:
        pixels, pen = cast(float, renderer.points_to_pixels(1)), renderer.new_gc()
        pen.set_linewidth(0.8)
        if len(ticks := self._on_axis_pt(names := self.names())[:-1]):
            ends = ticks - ((0, _MARK_PT) if isinstance(self, XAxis) else (_MARK_PT, 0))
            marks = pixels * np.column_stack([ticks, ends]).reshape(-1, 2)
            renderer.draw_path(pen, Path(marks, [Path.MOVETO, Path.LINETO] * len(ticks)), IdentityTransform())
        for line, at_pt, size, side, angle in self.words(names):
            anchor = _anchor(size, side, angle)  # An SVG is aligned by it, in whatever font the reader has.
            anchor.set_position(pixels * at_pt)
            back = width_pt(line, size) * (0.5 if side == "center" else 1)
            x, y = pixels * (at_pt - ((0, back) if angle else (back, 0)))
            y = renderer.get_canvas_width_height()[1] - y if renderer.flipy() else y
            renderer.draw_text(pen, x, y, line, anchor.get_fontproperties(), angle, mtext=anchor)


@cache
def _anchor(size_pt: float, side: str, angle: float) -> Text:
    return Text(size=size_pt, ha=side, rotation=angle, rotation_mode="anchor", transform=IdentityTransform())


class _PlainXAxis(_PlainAxis, XAxis):
    pass


class _PlainYAxis(_PlainAxis, YAxis):
    pass


class Panel(Axes):
    def clear(self) -> None:
        super().clear()
        for spine in self.spines.values():  # Matplotlib leaves this to the first tick.
            spine.set_position(("outward", 0))

    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _PlainXAxis(self, clear=False), _PlainYAxis(self, clear=False)

    def tick_params(self, axis: str = "both", **style: Any) -> None:
        pass

    def grid(self, *settings: Any, **style: Any) -> None:
        pass
