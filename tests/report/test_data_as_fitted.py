"""Whatever reads an input table sees the values that are fitted, and which of them are."""

import polars as pl
import pytest

from crabdata.diagnostics.comparing.changes import Version, revisions
from crabdata.inputs.build import Inputs
from crabdata.outputs.gathering import outputs_for
from crabdata.report.blocks import Table
from crabdata.report.results import released
from crabdata.report.sections import data
from crabdata.stock.subject import load_subject
from crabdata.tables import Ledger


def table_of_indices(subject):
    results = released(outputs_for("assess", subject))
    table = next(block for block in data.indices(results) if isinstance(block, Table))
    return pl.DataFrame(table.rows, schema=table.headings, orient="row").filter(Index="trawl_survey")


def test_a_multiplier_is_applied_once_for_the_fit_and_the_report(example):
    subject = load_subject(example, "vast")
    fitted = next(row.value for row in subject.observations.indices if row.series == "trawl_survey")
    assert table_of_indices(subject)["Value"][0] == fitted == pytest.approx(8257.2 * 0.97623, abs=0.1)
    assert Inputs(subject.tables, {}, Ledger()).tables["indices"].equals(subject.tables["indices"])


def test_a_value_written_with_a_multiplier_is_no_revision(subject):
    halved = subject.tables["catch"].with_columns(pl.col("value") / 2, multiplier=2.0)
    tables = Inputs(subject.tables | {"catch": halved}, {}, Ledger()).tables
    assert revisions(Version.of(subject.model, subject.tables), Version.of(subject.model, tables)).is_empty()


def test_smooth_applies_a_multiplier(crabdata, tmp_path):
    file = tmp_path / "s.csv"
    file.write_text(
        "year,biomass,cv,multiplier\n2001,5,0.2,10\n2002,60,0.2,\n2003,35,0.2,2\n", encoding="utf-8"
    )
    assert crabdata("smooth", file, "--out", tmp_path / "out").exit_code == 0
    assert pl.read_csv(tmp_path / "out/indices.csv")["observed"].to_list() == [50, 60, 70, None]


def test_years_that_a_series_leaves_out_are_marked(edited):
    subject = load_subject(
        edited("s", ("stock.toml", "catchability = 1\n", "catchability = 1\nyears = [1990, 2018]\n"))
    )
    assert table_of_indices(subject)["Used"].to_list() == ["no"] * 12 + ["yes"] * 29
    coverage = next(data.section(released(outputs_for("assess", subject))))
    crosses = [line for line in coverage.drawing.axes[0].lines if line.get_marker() == "x"]
    assert [list(line.get_xdata()) for line in crosses] == [list(range(1978, 1990))]
