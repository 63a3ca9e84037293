"""Research surveys: their estimates by group, their stations, and the models that smooth them."""

from crabdata.report.blocks import Blocks
from crabdata.report.results import Results
from crabdata.report.sections.surveys import groups, smoothed, spatial, stations


def section(results: Results) -> Blocks:
    for part in (groups, stations, smoothed, spatial):
        yield from part.blocks(results)
