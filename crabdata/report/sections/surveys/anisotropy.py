"""How far a field's correlation reaches in each direction."""

from collections.abc import Mapping

import numpy as np

from crabdata.report import plots
from crabdata.report.blocks import Figure


def figure(name: str, ranges_km: Mapping[str, float], ratio: float, long_axis_degrees: float) -> Figure:
    """The ranges are by part of the model. Each is the geometric mean of its ellipse's radii."""
    drawing, (ax,) = plots.grid(1, height_in=2.8)
    bearing, turn = np.radians(long_axis_degrees), np.linspace(0, 2 * np.pi, 121)
    along, across = np.sqrt(ratio) * np.cos(turn), np.sin(turn) / np.sqrt(ratio)
    east = along * np.sin(bearing) + across * np.cos(bearing)
    north = along * np.cos(bearing) - across * np.sin(bearing)
    for part, km in ranges_km.items():
        ax.plot(km * east, km * north, label=plots.named(part.capitalize()) if part else None)
    ax.plot(0, 0, "+", color=plots.GREY)
    ax.set_aspect("equal", adjustable="datalim")
    plots.finish(ax, "East (km)", "North (km)")
    plots.legend(ax)
    caption = (
        f"Anisotropy of {name}: the distance at which the fields' correlation falls to about 0.14. It is {ratio:.2f} "
        f"times as far on a bearing of {long_axis_degrees:.0f}\u00b0 as across it."
    )
    return Figure(f"anisotropy-{name}", caption, drawing)
