"""Plain ticks say what Matplotlib's own would."""

from crabdata.report import plots, ticks


def test_plain_ticks_have_matplotlib_s_places_and_names():
    with plots.house_style():
        figure, (ax, named) = plots.grid(2)
        for each in (ax, named):
            each.plot([1978, 2023], [-0.25, 1234.5])
        named.set_yticks([0, 500], ["few", "many"])
        shown = [
            (place, label.get_text())
            for axis in (ax.xaxis, ax.yaxis)
            for place, label in zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
            if axis.get_view_interval()[0] <= place <= axis.get_view_interval()[1]
        ]
        for each in figure.axes:
            ticks.draw_plainly(each)
    assert [pair for each in ax.artists for pair in each.names.items()] == shown
    assert (1000, "1,000") in shown and not len(ax.get_xticks())
    assert [label.get_text() for label in named.get_yticklabels()] == ["few", "many"]
