"""Stock and output folders that version 0.1.0 wrote still open, and what its manual taught still runs.

The archive holds `crabdata init` and `crabdata run --no-report` of two examples, as commit 1ace592 wrote them.
"""

import json
import zipfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from crabdata import Findings, Inputs
from crabdata.outputs.bundle import Outputs
from crabdata.tables import Ledger


@pytest.fixture
def released(tmp_path, monkeypatch):
    zipfile.ZipFile(Path(__file__).with_name("written-by-0.1.0.zip")).extractall(tmp_path)
    monkeypatch.chdir(tmp_path)


def leaves(tree, keys=()):
    if not isinstance(tree, dict | list):
        return {keys: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {path: leaf for key, branch in branches for path, leaf in leaves(branch, (*keys, key)).items()}


@pytest.mark.parametrize("stock", ["smbkc", "pibkc"])
def test_a_rerun_into_a_released_folder_keeps_every_key_and_column(crabdata, released, stock):
    out = Path("derived") / stock
    summary = leaves(json.loads((out / "assessment.json").read_bytes()))
    manifest = json.loads((out / "manifest.json").read_bytes())
    tables = {path: pl.read_csv(path, infer_schema_length=None) for path in out.rglob("*.csv")}
    (out / "my notes.txt").write_text("mine", encoding="utf-8")

    assert crabdata("run", Path("raw") / stock, "--no-report").exit_code == 0

    again = leaves(json.loads((out / "assessment.json").read_bytes()))
    for key, value in summary.items():
        assert again[key] == (pytest.approx(value, rel=1e-6, abs=1e-6) if type(value) is float else value), (
            key
        )
    rewritten = json.loads((out / "manifest.json").read_bytes())
    assert rewritten.keys() >= manifest.keys()
    assert rewritten["outputs"].keys() >= manifest["outputs"].keys()
    for path, table in tables.items():
        now = pl.read_csv(path, infer_schema_length=None).select(table.columns)
        assert_frame_equal(now, table, rel_tol=1e-6, abs_tol=1e-6)
    assert (out / "my notes.txt").read_text(encoding="utf-8") == "mine"


def test_released_outputs_can_be_compared(crabdata, released):
    assert crabdata("compare", "derived/smbkc", "derived/pibkc", "--no-report").exit_code == 0
    assert pl.read_csv("derived/comparison/comparison/fits.csv")["ofl"].round(2).to_list() == [44.54, 0.32]


def test_the_module_paths_of_the_manual_still_work(released):
    from crabdata.inputs.standardise import Standardisation, standardise
    from crabdata.pipeline.assess import run
    from crabdata.pipeline.report import add_report

    outputs = run(Path("raw/smbkc")).outputs
    add_report(outputs)
    outputs.publish(Path("derived/smbkc"))
    assert "44.54 t" in Path("derived/smbkc/report.html").read_text(encoding="utf-8")
    pots = pl.DataFrame({"year": [2020] * 3 + [2021] * 3, "legal": [0, 1, 5, 2, 4, 18]})
    index = standardise(pots, Standardisation(formula="legal ~ year")).index
    assert index["value"].to_list() == pytest.approx([0.5, 2])  # The means are 2 and 8.


def test_the_released_classes_are_made_as_they_were():
    rows, outputs = pl.DataFrame({"vessel": [1]}), Outputs("diagnose")
    inputs = Inputs(tables={}, evidence={"pots/vessels": rows}, ledger=Ledger())
    assert inputs.evidence["pots/vessels"] is rows and not inputs.marked_evidence["pots/vessels"].is_public
    found = Findings.added_to(outputs, "mine", {"rho": 0.1}, {"peels": rows})
    assert found.summary["rho"] == 0.1 and set(outputs.files) == {"mine.json", "mine/peels.csv"}
