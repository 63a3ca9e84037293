"""Maps in degrees, side by side. They have no coastline, and so each is framed by its latitudes and longitudes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crabdata.report import plots

_LEFT_IN, _RIGHT_IN, _TOP_IN, _BOTTOM_IN, _GAP_IN, _TITLE_IN = 0.55, 0.15, 0.18, 0.25, 0.1, 0.19
_KM_PER_DEGREE = 111.2
# No survey of one stock is this wide, so a place further from the middle is mistyped.
_FURTHEST_KM = 1500
# Alaska's waters end at about 167 E, so longitudes that are all positive and reach below that have lost their sign.
_WESTERN_EDGE_EAST = 167


def placed(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that can be mapped. Longitudes run on below -180, so that the date line is no seam."""
    latitude, longitude = pl.col("latitude"), pl.col("longitude")
    rows = rows.filter(latitude.abs() < 85, longitude.is_not_null())
    is_unsigned = (
        (longitude.min() > 0)
        & (longitude.median() < 180)
        & ((longitude.min() < _WESTERN_EDGE_EAST) | (latitude.median() > 56))
    )
    west = (
        pl.when(is_unsigned).then(-longitude).when(longitude > 0).then(longitude - 360).otherwise(longitude)
    )
    rows = rows.with_columns(longitude=west)
    east_degrees = (longitude - longitude.median()) * latitude.median().radians().cos()
    apart_km = _KM_PER_DEGREE * (east_degrees**2 + (latitude - latitude.median()) ** 2).sqrt()
    return rows.filter(apart_km < _FURTHEST_KM)


class Sheet:
    """Maps of one area, one for each title. All are drawn on one Axes, in inches, since each Axes is slow to draw."""

    def __init__(
        self,
        titles: Sequence[str],
        longitudes: np.ndarray,
        latitudes: np.ndarray,
        most_height_in: float = 4.6,
    ) -> None:
        places = np.column_stack([longitudes, latitudes])
        margin = np.maximum(0.07 * np.ptp(places, axis=0), 0.05)
        self._low, self._high = places.min(axis=0) - margin, places.max(axis=0) + margin
        span = self._high - self._low
        shape = span[1] / (span[0] * math.cos(math.radians(self._low[1] + span[1] / 2)))

        def width_in(columns: int) -> float:
            across = (plots.WIDTH_IN - _LEFT_IN - _RIGHT_IN + _GAP_IN) / columns - _GAP_IN
            return min(across, (most_height_in / math.ceil(len(titles) / columns) - _TITLE_IN) / shape)

        columns = max(range(1, len(titles) + 1), key=lambda n: (round(width_in(n), 3), -n))
        self._size = width_in(columns) * np.array([1, shape])
        rows, step = math.ceil(len(titles) / columns), self._size + np.array([_GAP_IN, _TITLE_IN])
        left = (_LEFT_IN + plots.WIDTH_IN - _RIGHT_IN - columns * step[0] + _GAP_IN) / 2
        self._corners = np.array(
            [(left, _BOTTOM_IN) + step * (n % columns, rows - 1 - n // columns) for n in range(len(titles))]
        )
        height_in = _BOTTOM_IN + rows * step[1] + _TOP_IN
        self.figure = Figure(figsize=(plots.WIDTH_IN, height_in))
        self.ax = plots.add_panel(self.figure, 0, 0, 1, 1)
        self.ax.set(xlim=(0, plots.WIDTH_IN), ylim=(0, height_in))
        self.ax.set_axis_off()
        self._draw_frames(titles, columns)

    @property
    def width_pt(self) -> float:
        """Of each map."""
        return 72 * self._size[0]

    def at(self, tile: Any, longitudes: Any, latitudes: Any) -> np.ndarray:
        """Where places fall, on the map or maps of this number, counted from 0."""
        places = np.stack(np.broadcast_arrays(longitudes, latitudes), axis=-1)
        return self._corners[tile] + self._size * (places - self._low) / (self._high - self._low)

    def points(self, tile: Any, rows: pl.DataFrame, **style: Any) -> Any:
        x, y = self.at(tile, plots.values(rows, "longitude"), plots.values(rows, "latitude")).T
        return self.ax.scatter(x, y, **style)

    def boxes(self, tile: int, rows: pl.DataFrame, **style: Any) -> None:
        """The rows have south, north, west and east."""
        longitudes = rows.select("west", "east", back="east", home="west").to_numpy()
        latitudes = rows.select("south", along="south", north="north", back="north").to_numpy()
        self.ax.add_collection(
            PolyCollection(list(self.at(tile, longitudes, latitudes)), **style), autolim=False
        )

    def add_key(self, handles: Sequence[Artist], title: str = "") -> None:
        """Below the maps."""
        longest = max(len(str(handle.get_label())) for handle in handles)
        columns = min(len(handles), max(1, 100 // (longest + 7)))
        plots.add_room_below(
            self.figure, [self.ax], 0.2 * (math.ceil(len(handles) / columns) + bool(title)) + 0.1
        )
        self.figure.legend(handles=handles, ncols=columns, loc="lower center", title=title, title_fontsize=7)

    def _draw_frames(self, titles: Sequence[str], columns: int) -> None:
        (west, south), (east, north) = self._low, self._high
        meridians, parallels = (
            _degrees(low, high, inches / room_in)
            for low, high, inches, room_in in zip(self._low, self._high, self._size, (0.75, 0.4), strict=True)
        )
        graticule, frames = [], []
        for tile, title in enumerate(titles):
            graticule += [self.at(tile, each, [south, north]) for each in meridians]
            graticule += [self.at(tile, [west, east], each) for each in parallels]
            frames.append(self.at(tile, [west, east, east, west, west], [south, south, north, north, south]))
            x, y = self.at(tile, west, north)
            self.ax.text(x, y + 0.04, plots.label(title, max(8, int(13 * self._size[0]))), size=8)
            for each in parallels if tile % columns == 0 else ():
                x, y = self.at(tile, west, each)
                self.ax.text(
                    x - 0.04, y, f"{abs(each):g}\u00b0{'NS'[each < 0]}", size=7, ha="right", va="center"
                )
            for each in meridians if tile >= (len(titles) - 1) // columns * columns else ():
                x, y = self.at(tile, each, south)
                self.ax.text(x, y - 0.05, _meridian(each), size=7, ha="center", va="top")
        for lines, colour in ((graticule, plots.PALE), (frames, plots.GREY)):
            self.ax.add_collection(
                LineCollection(lines, colors=colour, linewidths=0.6, zorder=0), autolim=False
            )


def _degrees(low: float, high: float, most: float) -> list[float]:
    """Round values, far enough apart to be named, and clear of the edges, where the next map's names are."""
    found = MaxNLocator(max(1, round(most)), steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(low, high)
    clearance = (high - low) * min(0.2 / most, 0.3)
    return [round(float(each), 6) for each in found if low + clearance <= each <= high - clearance]


def _meridian(longitude: float) -> str:
    side = "" if longitude == -180 else "W" if longitude > -180 else "E"
    return f"{min(-longitude, longitude + 360):g}\u00b0{side}"
