"""A panel says what Matplotlib's own axes would."""

from xml.etree import ElementTree

import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from crabdata.report import plots
from crabdata.report.panel import width_pt


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_ticks_have_matplotlib_s_places_and_names(scale):
    with plots.house_style():
        figure, (ax,) = plots.grid(1)
        usual = figure.add_axes(ax.get_position())
        for each in (ax, usual):
            each.plot([1978, 2023], [175, 21234.5])
            if scale == "log":
                plots.log_scale(each)
                each.minorticks_off()
        plots.finish(ax, "Year", "MMB")
        for ours, theirs in ((ax.xaxis, usual.xaxis), (ax.yaxis, usual.yaxis)):
            theirs.set(major_locator=ours.get_major_locator(), major_formatter=ours.get_major_formatter())
            assert ours.names() == {tick.get_loc(): tick.label1.get_text() for tick in theirs._update_ticks()}
    assert ax.xaxis.names()[2000] == "2000"
    assert ax.yaxis.names()[20000] == "20,000"
    assert min(ax.yaxis.names()) <= 200


def test_a_line_is_as_wide_as_its_letters():
    line, font = "Sizes: nmfs_females (1,000 t)", FontProperties(family=["DejaVu Sans"], size=7)
    measured = text_to_path.get_text_width_height_descent(line, font, False)[0]
    assert width_pt(line, 7) == pytest.approx(measured, rel=0.02)


def test_named_ticks_and_subscripts_are_text_in_the_file():
    with plots.house_style():
        figure, (ax,) = plots.grid(1)
        ax.set_yticks([0, 1], ["few", "<many>"])
        plots.finish(ax, "F_OFL / F_MSY (per year)", "")
        texts = ElementTree.fromstring(plots.svg(figure, [])).findall(".//{*}text")
    found = [[*text.itertext()] for text in texts]
    assert ["F", "OFL", " / F", "MSY", " (per year)"] in found
    assert ["<many>"] in found
