import errno
import hashlib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest

from crabdata.errors import InputError
from crabdata.pipeline.outputs import Outputs
from crabdata.pipeline.publishing import LOCK, exclusive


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
    if target.name == "a.csv":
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


def test_runs_at_once_leave_one_whole_set(tmp_path):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda n: outputs(str(n), "a.csv", f"{n}.csv").publish(tmp_path), range(12)))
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
