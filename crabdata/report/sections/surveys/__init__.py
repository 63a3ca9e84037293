"""Research surveys: their estimates by group, their stations, and their spatio-temporal models."""

from crabdata.report.blocks import Blocks
from crabdata.report.results import Results
from crabdata.report.sections.surveys import groups, spatial, stations


def section(results: Results) -> Blocks:
    for part in (groups, stations, spatial):
        yield from part.blocks(results)
