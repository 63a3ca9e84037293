import errno
import hashlib
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest

from crabdata.errors import InputError
from crabdata.pipeline.outputs import Outputs
from crabdata.pipeline.publishing import INCOMPLETE, LOCK, STAGING, exclusive


def outputs(text, *names, command="run", settings=None):
    staged = Outputs(command, settings)
    for name in names or ("a.csv", "gmacs/b.dat"):
        staged.add_text(name, text)
    return staged


def contents(out):
    files = (path for path in out.rglob("*") if path.is_file() and path.name != LOCK)
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in files}


def is_whole(out):
    found = contents(out)
    listed = json.loads(found.pop("manifest.json"))["outputs"]
    return listed == {name: hashlib.sha256(content).hexdigest() for name, content in found.items()}


@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "replace")])
def test_a_failure_at_any_step_leaves_the_previous_outputs(tmp_path, monkeypatch, owner, step):
    outputs("old", "a.csv", "gone.csv").publish(tmp_path)
    before, real = contents(tmp_path), getattr(owner, step)
    for failing in count():
        calls = count()

        def fail_once(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*arguments)

        monkeypatch.setattr(owner, step, fail_once)
        try:
            outputs("new").publish(tmp_path)
            break
        except InputError as error:
            assert "No space left" in str(error)
            assert contents(tmp_path) == before
    assert failing >= 4
    assert set(contents(tmp_path)) == {"a.csv", "gmacs/b.dat", "manifest.json"}


KILLED_BETWEEN_RENAMES = """
import os, signal, sys
from pathlib import Path
from crabdata.pipeline.outputs import Outputs
real = Path.replace
def replace(source, target):
    real(source, target)
    if target == Path(sys.argv[1], "a.csv"):
        os._exit(9) if sys.argv[2] == "outright" else signal.raise_signal(signal.SIGTERM)
Path.replace = replace
staged = Outputs("run")
staged.add_text("a.csv", "new"), staged.add_text("gmacs/b.dat", "new")
staged.publish(Path(sys.argv[1]))
"""


@pytest.mark.parametrize(("how", "text"), [("outright", b"old"), ("politely", b"new")])
def test_a_kill_between_renames_ends_in_one_whole_set(tmp_path, how, text):
    outputs("old").publish(tmp_path)
    assert subprocess.run([sys.executable, "-c", KILLED_BETWEEN_RENAMES, tmp_path, how]).returncode != 0
    with exclusive(tmp_path):
        assert is_whole(tmp_path)
    assert contents(tmp_path)["a.csv"] == text


def test_at_no_moment_can_a_folder_be_taken_for_whole_when_it_is_not(tmp_path, monkeypatch):
    """A copy made before each rename or deletion is what a forced kill at that moment would leave."""
    out, moments = tmp_path / "out", []
    outputs("old", "a.csv", "gmacs/b.dat", "gone.csv").publish(out)
    with monkeypatch.context() as patch:
        for step in ("replace", "unlink"):

            def after_a_copy(*arguments, real=getattr(Path, step), **options):  # noqa: B008
                moments.append(shutil.copytree(out, tmp_path / str(len(moments))))
                return real(*arguments, **options)

            patch.setattr(Path, step, after_a_copy)
        outputs("new", "a.csv", "gmacs/b.dat", "added.csv").publish(out)
    assert len(moments) >= 12
    for folder in moments:
        seen = {name: text for name, text in contents(folder).items() if not name.startswith(STAGING)}
        results = [text for text in seen.values() if text in (b"old", b"new")]
        assert len(set(results)) <= 1
        assert len(results) == 3 or "manifest.json" not in seen
        assert "manifest.json" in seen or INCOMPLETE in seen
        with exclusive(folder):
            assert is_whole(folder)


def test_a_file_edited_after_a_kill_is_not_rolled_back(tmp_path):
    outputs("old").publish(tmp_path)
    subprocess.run([sys.executable, "-c", KILLED_BETWEEN_RENAMES, tmp_path, "outright"])
    (tmp_path / "a.csv").write_bytes(b"mine")
    with exclusive(tmp_path):
        assert contents(tmp_path)["a.csv"] == b"mine"


def test_a_write_that_the_system_cuts_short_leaves_the_previous_outputs(tmp_path):
    resource = pytest.importorskip("resource")
    outputs("old").publish(tmp_path)
    before = contents(tmp_path)
    script = (
        "import sys, pathlib, resource; from crabdata.pipeline.outputs import Outputs;"
        f"resource.setrlimit({resource.RLIMIT_FSIZE}, (5000, 5000));"
        "staged = Outputs('run'); staged.add_text('a.csv', 'x' * 9000); staged.publish(pathlib.Path(sys.argv[1]))"
    )
    stopped = subprocess.run([sys.executable, "-Bc", script, tmp_path], capture_output=True, text=True)
    assert "Earlier outputs are unchanged" in stopped.stderr
    assert contents(tmp_path) == before


PUBLISHING_OVER_AND_OVER = """
import sys
from pathlib import Path
from crabdata.pipeline.outputs import Outputs
for turn in range(20):
    staged = Outputs("run")
    staged.add_text("a.csv", sys.argv[2]), staged.add_text(f"{sys.argv[2]}-{turn}.csv", "")
    staged.publish(Path(sys.argv[1]))
"""


def test_runs_at_once_leave_one_whole_set(tmp_path):
    runs = [subprocess.Popen([sys.executable, "-c", PUBLISHING_OVER_AND_OVER, tmp_path, n]) for n in "abc"]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda n: outputs(str(n), "a.csv", f"{n}.csv").publish(tmp_path), range(24)))
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert is_whole(tmp_path)


def test_only_our_own_unedited_leftovers_are_deleted(tmp_path):
    outputs("old", "stale/x.csv", "edited.csv").publish(tmp_path)
    (tmp_path / "edited.csv").write_bytes(b"mine")
    (tmp_path / "notes.txt").write_bytes(b"mine")
    outputs("new", "a.csv").publish(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} - {LOCK} == {
        "a.csv",
        "edited.csv",
        "notes.txt",
        "manifest.json",
    }


def test_another_command_adds_to_the_folder_only_while_the_settings_stand(tmp_path):
    outputs("x", "fit.json").publish(tmp_path)
    outputs("y", "peels.json", command="diagnose").publish(tmp_path)
    assert is_whole(tmp_path)
    assert "fit.json" in contents(tmp_path)
    outputs("z", "fit.json", settings={"m": 0.2}).publish(tmp_path)
    assert "peels.json" not in contents(tmp_path)


def test_a_user_s_file_or_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"mine")
    with pytest.raises(InputError, match="did not write this"):
        outputs("new").publish(tmp_path)
    assert contents(tmp_path) == {"a.csv": b"mine"}
    outputs("old").publish(tmp_path / "out")
    again = outputs("new")
    again.add_input(tmp_path / "out" / "a.csv")
    with pytest.raises(InputError, match="is an input"):
        again.publish(tmp_path / "out")


def test_nothing_outside_the_folder_is_written_or_deleted(tmp_path):
    out = tmp_path / "out"
    with pytest.raises(InputError, match="outside"):
        outputs("x", "../escape.csv").publish(out)
    outputs("old").publish(out)
    (tmp_path / "precious.csv").write_bytes(b"old")
    manifest = (out / "manifest.json").read_bytes()
    (out / "manifest.json").write_bytes(manifest.replace(b'"gmacs/b.dat"', b'"../precious.csv"'))
    outputs("new", "a.csv").publish(out)
    assert (tmp_path / "precious.csv").exists()


@pytest.fixture
def elsewhere(tmp_path):
    """A folder beside the outputs, which must come through the test unchanged."""
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    (folder / "b.dat").write_bytes(b"old")
    yield folder
    assert contents(folder) == {"b.dat": b"old"}


def test_a_linked_folder_is_not_written_through(tmp_path, elsewhere, link):
    outputs("old").publish(tmp_path / "out")
    shutil.rmtree(tmp_path / "out/gmacs")
    link(tmp_path / "out/gmacs", elsewhere)
    with pytest.raises(InputError, match="outside"):
        outputs("new").publish(tmp_path / "out")
    outputs("new", "a.csv").publish(tmp_path / "out")


@pytest.mark.parametrize(("name", "target"), [("a.csv", "b.dat"), (LOCK, "b.dat"), (STAGING, ".")])
def test_a_link_is_replaced_and_its_target_left_alone(tmp_path, elsewhere, link, name, target):
    out = tmp_path / "out"
    outputs("old").publish(out)
    (out / name).unlink(missing_ok=True)
    link(out / name, elsewhere / target)
    outputs("new").publish(out)
    assert is_whole(out)


def test_a_planted_journal_moves_and_deletes_nothing(tmp_path, elsewhere, link):
    out, digest = tmp_path / "out", hashlib.sha256(b"old").hexdigest()
    (out / STAGING).mkdir(parents=True)
    (out / "notes.txt").write_bytes(b"mine")
    link(out / STAGING / "old", elsewhere)
    journal = {"old": ["b.dat"], "new": {"../elsewhere/b.dat": digest}}
    for planted in (journal, {"old": [], "new": {"notes.txt": digest}}, {"old": [1], "new": 2}, []):
        (out / STAGING).mkdir(exist_ok=True)
        (out / STAGING / "journal").write_bytes(json.dumps(planted).encode())
        with exclusive(out):
            assert contents(out) == {"notes.txt": b"mine"}


@pytest.mark.parametrize(
    "manifest",
    [b"[" * 100_000, b'{"versions": ["crabdata"], "command": "x", "outputs": {}, "confidential": 1}'],
    ids=["nested", "mistyped"],
)
def test_a_strange_manifest_is_someone_else_s_file(tmp_path, manifest):
    (tmp_path / "manifest.json").write_bytes(manifest)
    with pytest.raises(InputError, match="did not write this"):
        outputs("new").publish(tmp_path)


def test_a_repeated_command_removes_only_its_own_leftovers(tmp_path):
    outputs("x", "fit.json", "catch.csv").publish(tmp_path)
    outputs("y", "fit.json", "peels.csv", command="diagnose").publish(tmp_path)
    for _ in range(2):
        outputs("z", "fit.json", command="diagnose").publish(tmp_path)
        assert set(contents(tmp_path)) == {"fit.json", "catch.csv", "manifest.json"}
        assert is_whole(tmp_path)
    outputs("z", "fit.json", command="diagnose", settings={"m": 0.2}).publish(tmp_path)
    assert "catch.csv" not in contents(tmp_path)


def test_a_command_s_stale_files_go_though_another_ran_between(tmp_path):
    outputs("x", "diagnostics.json", "peels.csv", command="diagnose").publish(tmp_path)
    outputs("y", "catch.csv").publish(tmp_path)
    outputs("z", "diagnostics.json", command="diagnose").publish(tmp_path)
    assert set(contents(tmp_path)) == {"diagnostics.json", "catch.csv", "manifest.json"}


def test_files_that_are_kept_stay_marked_as_confidential(tmp_path):
    for command in ("run", "diagnose", "diagnose"):
        staged = outputs("x", f"{command}.csv", command=command)
        staged.has_vessel_inputs = True
        staged.publish(tmp_path)
    assert b"run.csv" in contents(tmp_path)["CONFIDENTIAL.txt"]
    assert is_whole(tmp_path)
