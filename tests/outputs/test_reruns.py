"""A rerun skips what has not changed, and nothing else."""

import io
import json
import shutil
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from crabdata.examples import write_example
from crabdata.inputs.finished import FinishedTable
from crabdata.inputs.surveys.area_swept import AreaSwept
from crabdata.outputs import saved_fit, steps
from crabdata.pipeline import assess

INPUTS = {f"inputs.{name}" for name in ("catch", "indices", "size_compositions", "fishery", "survey_groups")}


def contents(out):
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*") if path.is_file()}


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.fixture(scope="module")
def finished(crabdata, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    write_example("smbkc", folder / "stock")
    first = crabdata("run", folder / "stock", "--out", folder / "out", "--no-report")
    assert first.exit_code == 0
    assert "Skipped" not in first.stdout
    return folder


@pytest.fixture
def again(crabdata, finished, tmp_path):
    """Runs a command on a copy of the finished run, and returns the steps that it says it skipped."""
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)

    def run(command, *options):
        result = crabdata(command, tmp_path / "stock", "--out", tmp_path / "out", "--no-report", *options)
        assert result.exit_code == 0, result.output
        said = result.stdout.partition("Skipped as unchanged: ")[2].partition(". --force")[0]
        return set(said.split(", ")) - {""}

    return run


def test_a_rerun_does_none_of_the_work_and_writes_the_same_bytes(again, finished, tmp_path, monkeypatch):
    monkeypatch.delattr(saved_fit, "best_minimum")
    monkeypatch.setattr(FinishedTable, "build", None)
    assert again("run") == {*INPUTS, "fit"}
    assert contents(tmp_path / "out") == contents(finished / "out")


@pytest.mark.parametrize("words", [("diagnose",), ("project", "--draws", 5, "--years", 2)])
def test_a_diagnosis_or_projection_starts_from_the_saved_fit(again, tmp_path, words):
    assert again(*words) == {*INPUTS, "fit"}
    from_saved = contents(tmp_path / "out")
    assert again(*words, "--force") == set()
    assert contents(tmp_path / "out") == from_saved


def test_saved_steps_give_the_results_that_unsaved_ones_do(finished):
    for name, content in assess.run(finished / "stock").outputs.files.items():
        assert content == (finished / "out" / name).read_bytes(), name


def test_force_redoes_everything_to_the_same_bytes(again, finished, tmp_path):
    assert again("run", "--force") == set()
    assert contents(tmp_path / "out") == contents(finished / "out")


def test_a_new_model_is_fitted_to_the_saved_inputs(again, finished, tmp_path):
    edit(tmp_path / "stock/stock.toml", b"value = 0.18", b"value = 0.181")
    assert again("assess") == INPUTS
    old, new = (json.loads((folder / "out/assessment.json").read_bytes()) for folder in (finished, tmp_path))
    assert abs(old["objective"] - new["objective"]) > 1e-3


def test_a_new_figure_redoes_its_source_and_the_fit(again, tmp_path):
    path = tmp_path / "stock/published/indices.csv"
    pl.read_csv(path).with_columns(pl.col("cv") * 1.001).write_csv(path)
    assert again("run") == INPUTS - {"inputs.indices"}


def test_saving_a_file_another_way_redoes_its_source_but_not_the_fit(again, tmp_path):
    edit(tmp_path / "stock/published/catch.csv", b"\n", b"\n\n")
    assert again("run") == INPUTS - {"inputs.catch"} | {"fit"}


def test_a_source_s_new_setting_redoes_it(again, tmp_path):
    edit(tmp_path / "stock/stock.toml", b'table = "indices"', b'table = "indices"\nlast_year = 2000')
    assert again("build-indices") == INPUTS - {"inputs.indices"}
    assert pl.read_csv(tmp_path / "out/indices.csv")["year"].max() == 2000


@pytest.mark.parametrize("changed", ["sql", "library", "computer"])
def test_other_code_or_another_computer_redoes_everything(again, tmp_path, monkeypatch, changed):
    shutil.copytree(steps.bundled("sql"), tmp_path / "sql")
    monkeypatch.setattr(steps, "bundled", lambda name: tmp_path / name)
    monkeypatch.setattr(steps, "_code", steps._code.__wrapped__)
    again("build-indices")
    assert again("build-indices") == INPUTS
    if changed == "sql":
        edit(tmp_path / "sql/marts/area_swept.sql", b"select", b"select ")
    elif changed == "library":
        monkeypatch.setattr(steps, "versions", dict)
    else:
        monkeypatch.setattr(steps.platform, "node", lambda: "a colleague's")
    assert again("build-indices") == set()


def doubled(path):
    """A careful edit, which leaves a sound archive with the right key."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    table = io.BytesIO()
    pl.read_ipc_stream(members["0.arrows"]).with_columns(pl.col("value") * 2).write_ipc_stream(table)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"0.arrows": table.getvalue()}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    "spoil",
    [
        doubled,
        lambda path: path.write_bytes(path.read_bytes()[:999]),
        lambda path: path.unlink(),
        lambda path: shutil.copy(path.with_name("inputs.indices.zip"), path),
    ],
    ids=["edited", "cut", "deleted", "swapped"],
)
def test_a_spoilt_result_is_never_trusted(again, finished, tmp_path, spoil):
    spoil(tmp_path / "out/steps/inputs.catch.zip")
    assert again("build-indices") == INPUTS - {"inputs.catch"}
    for name in ("out/catch.csv", "out/steps/inputs.catch.zip"):
        assert (tmp_path / name).read_bytes() == (finished / name).read_bytes()


def test_an_edited_output_is_written_afresh(again, finished, tmp_path):
    edit(tmp_path / "out/catch.csv", b"1", b"9")
    assert again("build-indices") == INPUTS
    assert (tmp_path / "out/catch.csv").read_bytes() == (finished / "out/catch.csv").read_bytes()


def test_a_file_that_changes_while_it_is_read_is_refused(crabdata, finished, tmp_path, monkeypatch):
    stock, build = shutil.copytree(finished / "stock", tmp_path / "stock"), FinishedTable.build

    def build_and_save_over(source, extracts):
        tables = build(source, extracts)
        edit(extracts.path(source.file[0].path), b"\n", b"\n\n")
        return tables

    monkeypatch.setattr(FinishedTable, "build", build_and_save_over)
    assert "changed while being read" in crabdata("build-indices", stock, "--out", tmp_path / "out").stderr


def test_records_come_back_with_their_ledger_evidence_and_report(crabdata, finished, tmp_path, monkeypatch):
    shutil.copy(finished / "stock/hauls.csv", tmp_path)
    (tmp_path / "stock.toml").write_bytes(
        b'format_version = 1\nname = "x"\n[inputs.trawl]\nkind = "area_swept"\nfile = "hauls.csv"\nfirst_year = 2010'
    )
    words = ["build-indices", tmp_path, "--out", tmp_path / "out"]
    # In a process of its own, which loads other libraries than this one has.
    script = "from crabdata.commands import main; main()"
    subprocess.run([sys.executable, "-c", script, *words], check=True, capture_output=True)
    first = contents(tmp_path / "out")
    monkeypatch.setattr(AreaSwept, "build", None)
    assert "Skipped as unchanged: inputs.trawl." in crabdata(*words).stdout
    assert contents(tmp_path / "out") == first
    assert {"evidence", "report.html", "set_aside.txt"} <= {path.parts[0] for path in first}


@pytest.mark.parametrize("vessels", [2, 3])
def test_saved_steps_are_as_confidential_as_what_they_hold(again, tmp_path, vessels):
    path = tmp_path / "stock/published/catch.csv"
    pl.read_csv(path).with_columns(n_vessels=vessels).write_csv(path)
    again("build-indices")
    assert again("build-indices") == INPUTS
    marked = json.loads((tmp_path / "out/manifest.json").read_bytes())["confidential"]
    assert ("steps/inputs.catch.zip" in marked) == (vessels < 3)


def test_the_steps_of_vessels_records_are_confidential_even_with_no_thin_cell():
    outputs = assess.Outputs("assess", {})
    outputs.has_vessel_records = True
    outputs.basis["catch"] = pl.DataFrame({"series": "kept", "year": 2000, "value": 1.0, "n_vessels": 9})
    outputs.files = dict.fromkeys(["steps/inputs.pots.zip", "gmacs/model.dat"], b"")
    assert outputs.confidential_files() == ["manifest.json", "steps/inputs.pots.zip"]
