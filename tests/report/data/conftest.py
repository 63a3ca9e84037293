import pytest

from crabdata.outputs.gathering import outputs_for
from crabdata.report import plots
from crabdata.report.blocks import Figure, Table
from crabdata.report.sections import cpue, data, surveys
from crabdata.report.sections.data import sizes
from crabdata.stock.subject import load_subject


@pytest.fixture(scope="session")
def built():
    """A stock's inputs and evidence, with no fit."""

    def build(folder, scenario=None):
        subject = load_subject(folder, scenario)
        outputs = outputs_for("run", subject)
        outputs.add_inputs(subject.inputs)
        return outputs

    return build


class Shown:
    """The blocks of the sections on data."""

    def __init__(self, results):
        parts = (data.section, data.indices, sizes.section, cpue.section, surveys.section)
        with plots.house_style():
            blocks = [block for part in parts for block in part(results)]
        self.tables = {block.name: block for block in blocks if isinstance(block, Table)}
        self.figures = {block.name: block for block in blocks if isinstance(block, Figure)}
        assert len(self.tables) + len(self.figures) == sum(not isinstance(block, str) for block in blocks)

    def column(self, table, heading, after=0):
        """By year. `after` counts on from the heading, as to its CV."""
        place = list(self.tables[table].headings).index(heading) + after
        return {int(row[0][:4]): row[place] for row in self.tables[table].rows if row[place] is not None}

    def row(self, table, year):
        found = self.tables[table]
        return dict(
            zip(found.headings, next(row for row in found.rows if row[0][:4] == str(year)), strict=True)
        )


@pytest.fixture(scope="session")
def shown():
    return Shown
