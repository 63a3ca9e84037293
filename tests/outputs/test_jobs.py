"""No command deletes another job's results."""

import json
import shutil
from pathlib import Path

import pytest

SERIES = "year,value,cv\n2001,100,0.2\n2002,160,0.2\n2003,90,0.2\n2004,120,0.2\n"


@pytest.fixture
def run(crabdata, example, tmp_path, monkeypatch):
    """Has run raw/s into derived/s."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(example.parent / "pibkc", "raw/s")
    Path("s.csv").write_text(SERIES, encoding="utf-8")

    def run(*words):
        return crabdata("run", *words, "--no-report")

    assert run("raw/s").exit_code == 0
    return run


def contents(folder="derived/s"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def revise(stock):
    file = Path(stock, "stock.toml")
    file.write_bytes(file.read_bytes().replace(b"natural_mortality = 0.18", b"natural_mortality = 0.2"))


def test_a_table_of_the_stock_s_name_is_written_beside_it(crabdata, run):
    before = contents()
    for _ in range(2):
        assert crabdata("smooth", "s.csv").exit_code == 0
        Path("s.csv").write_text(SERIES + "2005,80,0.2\n", encoding="utf-8")
    assert "2006" in Path("derived/s-smooth/indices.csv").read_text(encoding="utf-8")
    assert contents() == before


def test_another_job_is_refused_the_folder(crabdata, run):
    revise(shutil.copytree("raw/s", "west/s"))
    before = contents()
    for done in (
        run("west/s"),
        crabdata("smooth", "s.csv", "--out", "derived/s"),
    ):
        assert done.exit_code == 2
        assert done.stderr.startswith("Another job's results would be lost")
        assert f"`run` on {Path('raw/s')}" in done.stderr
    assert contents() == before


@pytest.mark.parametrize("now_at", ["raw/s", "moved/s"])
def test_a_revised_stock_replaces_its_own_results(run, now_at):
    Path("moved").mkdir()
    revise(Path("raw/s").replace(now_at))
    assert run(now_at).exit_code == 0
    assert json.loads(Path("derived/s/assessment.json").read_bytes())["reference_points"]["fmsy"] == 0.2


def test_a_manifest_with_no_source_is_judged_by_its_command_and_stock(crabdata, run, example):
    manifest = Path("derived/s/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_bytes()) | {"source": None}), encoding="utf-8")
    assert crabdata("build-indices", example, "--out", "derived/s", "--no-report").exit_code == 2
    revise("raw/s")
    assert run("raw/s").exit_code == 0


def test_a_folder_named_for_no_stock_is_reused_by_the_same_kind_of_command_alone(crabdata, run):
    revise(shutil.copytree("raw/s", "raw/t"))
    assert [run(stock, "--out", "scratch").exit_code for stock in ("raw/s", "raw/t")] == [0, 0]
    assert json.loads(Path("scratch/assessment.json").read_bytes())["reference_points"]["fmsy"] == 0.2
    assert crabdata("smooth", "s.csv", "--out", "scratch").exit_code == 2
