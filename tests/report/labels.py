"""Finds what a reader would see to be wrong with a figure's labels."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from crabdata.report import plots


def _of_axis(axis):
    figure = axis.figure
    if not hasattr(axis, "words"):  # A colour bar's.
        yield from (axis.label, *(tick.label1 for tick in axis._update_ticks()))
        return
    for line, at_pt, size, side, angle in axis.words(axis.names()):
        style = {"size": size, "ha": side, "rotation": angle, "rotation_mode": "anchor"}
        yield Text(*at_pt / 72, line, figure=figure, transform=figure.dpi_scale_trans, **style)


def _labels(figure):
    for ax in figure.axes:
        yield from ax.texts
        if ax.axison:
            yield from (ax._left_title, *_of_axis(ax.xaxis), *_of_axis(ax.yaxis))
    yield from figure.texts
    for legend in figure.legends:
        yield from legend.get_texts()


def faults_of(figure):
    """Labels that are cut off or overlap, a legend on a panel, and too great a height."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw_without_rendering()
    boxes = [
        (text.get_text(), text.get_window_extent(renderer).padded(-0.5))
        for text in _labels(figure)
        if text.get_text()
    ]
    faults = [
        f"cut off: {text}"
        for text, box in boxes
        if not all(figure.bbox.contains(*corner) for corner in box.corners())
    ]
    faults += [f"{a} overlaps {b}" for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    legends = [legend.get_window_extent(renderer) for legend in figure.legends]
    faults += ["the legend is on a panel" for box in legends for ax in figure.axes if box.overlaps(ax.bbox)]
    return faults + ["too tall"] * bool(figure.get_figheight() * 6.5 / plots.WIDTH_IN > 8.001)
