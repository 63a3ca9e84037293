import errno
import hashlib
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count

import pytest

from crabdata.errors import InputError
from crabdata.outputs import earlier as earlier_outputs
from crabdata.outputs import publishing
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.earlier import finished_content
from crabdata.outputs.publishing import INCOMPLETE, LOCK, STAGING, exclusive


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


OLD_NAMES, NEW_NAMES = ("a.csv", "gmacs/b.dat", "stale/gone.csv"), ("a.csv", "gmacs/b.dat", "fit/added.csv")
CHANGES_TO_THE_DISK = ("fsync", "mkdir", "replace", "rmdir", "symlink", "unlink")


def visible(out):
    return {name: content for name, content in contents(out).items() if not name.startswith(STAGING)}


@pytest.fixture(params=["with links", "without links"])
def has_links(request, tmp_path, link, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EPERM, "A required privilege is not held by the client")

    if request.param == "without links":
        monkeypatch.setattr(os, "symlink", refuse)
        return False
    link(tmp_path / "probe", tmp_path)
    return True


@pytest.fixture
def old_and_new(tmp_path):
    """A folder of old outputs with a file of the user's, what it holds, and what it should hold afterwards."""
    out, expected = tmp_path / "out", tmp_path / "expected"
    for folder, text, names in ((out, "old", OLD_NAMES), (expected, "new", NEW_NAMES)):
        outputs("kept", "other.csv", command="diagnose").publish(folder)
        outputs(text, *names).publish(folder)
        (folder / "notes.txt").write_bytes(b"mine")
    return out, contents(out), contents(expected)


@pytest.mark.parametrize("step", CHANGES_TO_THE_DISK)
def test_a_failure_at_any_step_leaves_one_whole_set(tmp_path, monkeypatch, has_links, old_and_new, step):
    start, old, new = old_and_new
    real = getattr(os, step)
    for failing in count():
        calls, out, said = count(), shutil.copytree(start, tmp_path / str(failing)), ""

        def fail_once(*arguments, calls=calls, failing=failing, **options):
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*arguments, **options)

        with monkeypatch.context() as patch:
            patch.setattr(os, step, fail_once)
            try:
                outputs("new", *NEW_NAMES).publish(out)
            except InputError as error:
                said = str(error)
        if "The next run will tidy" in said:
            assert visible(out) == new or INCOMPLETE in visible(out)
            with exclusive(out):
                assert contents(out) == new
        else:
            assert contents(out) == (old if said else new)
            assert not said or "(No space left on device). Earlier outputs are unchanged" in said
        if next(calls) <= failing:
            break
    assert failing > 0


def moments_of(work, folder, monkeypatch):
    """A copy made before each change to the disk is what a forced kill at that moment would leave."""
    moments, real = [], {step: getattr(os, step) for step in CHANGES_TO_THE_DISK}

    def after_a_copy(step, *arguments, **options):
        with monkeypatch.context() as patch:
            for name, function in real.items():
                patch.setattr(os, name, function)
            copy = folder.with_name(f"{folder.name}-{len(moments)}")
            moments.append(shutil.copytree(folder, copy, symlinks=True))
        return real[step](*arguments, **options)

    with monkeypatch.context() as patch:
        for step in real:
            patch.setattr(os, step, partial(after_a_copy, step))
        work(folder)
    return moments


def tidy(folder):
    with exclusive(folder):
        return contents(folder)


def test_a_kill_at_any_moment_leaves_the_old_outputs_whole_or_the_new(monkeypatch, has_links, old_and_new):
    out, old, new = old_and_new
    moments = moments_of(outputs("new", *NEW_NAMES).publish, out, monkeypatch)
    assert (visible(moments[0]), visible(moments[-1])) == (old, new)
    for folder in moments:
        seen = visible(folder)
        if seen.pop(INCOMPLETE, None):
            assert not has_links
            assert contents(folder / STAGING / "old") | {"notes.txt": b"mine"} == old
            assert seen.items() <= old.items() or seen.items() <= new.items()
            assert seen in (old, new) or "manifest.json" not in seen
            with pytest.raises(InputError, match="incomplete"):
                finished_content(folder, ["a.csv"])
            assert tidy(folder) in (old, new)
        else:
            assert seen in (old, new)
            assert finished_content(folder, ["a.csv"])["a.csv"] == seen["a.csv"]
            assert tidy(folder) == seen
        assert not any(path.is_symlink() for path in folder.rglob("*"))


def test_a_second_kill_during_the_tidying_changes_nothing(monkeypatch, has_links, old_and_new):
    out, old, new = old_and_new
    moments = moments_of(outputs("new", *NEW_NAMES).publish, out, monkeypatch)
    disturbed = [
        folder for folder in moments if (folder / "a.csv").is_symlink() or not (folder / "a.csv").exists()
    ]
    for folder, outcome in ((disturbed[0], old), (disturbed[-1], new)):
        for again in moments_of(tidy, folder, monkeypatch):
            assert visible(again) == outcome or (not has_links and INCOMPLETE in visible(again))
            assert tidy(again) == outcome


STOPPED_HALF_WAY = """
import os, signal, sys
from pathlib import Path
from crabdata.outputs.bundle import Outputs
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


def test_a_plain_kill_waits_until_the_folder_is_in_order(tmp_path):
    outputs("old").publish(tmp_path)
    assert subprocess.run([sys.executable, "-c", STOPPED_HALF_WAY, tmp_path, "politely"]).returncode != 0
    assert is_whole(tmp_path)
    assert contents(tmp_path)["a.csv"] == b"new"


@pytest.mark.parametrize("saved_as_a_new_file", [False, True])
def test_a_file_edited_after_a_kill_keeps_the_edit(tmp_path, saved_as_a_new_file):
    outputs("old").publish(tmp_path)
    assert subprocess.run([sys.executable, "-c", STOPPED_HALF_WAY, tmp_path, "outright"]).returncode == 9
    if saved_as_a_new_file:
        (tmp_path / "a.csv").unlink()
    (tmp_path / "a.csv").write_bytes(b"mine")
    assert tidy(tmp_path)["a.csv"] == b"mine"


def test_a_write_that_the_system_cuts_short_leaves_the_previous_outputs(tmp_path):
    resource = pytest.importorskip("resource")
    outputs("old").publish(tmp_path)
    before = contents(tmp_path)
    script = (
        "import sys, pathlib, resource; from crabdata.outputs.bundle import Outputs;"
        f"resource.setrlimit({resource.RLIMIT_FSIZE}, (5000, 5000));"
        "staged = Outputs('run'); staged.add_text('a.csv', 'x' * 9000); staged.publish(pathlib.Path(sys.argv[1]))"
    )
    stopped = subprocess.run([sys.executable, "-Bc", script, tmp_path], capture_output=True, text=True)
    assert "Earlier outputs are unchanged" in stopped.stderr
    assert contents(tmp_path) == before


def test_half_a_copy_is_never_put_back(tmp_path, monkeypatch):
    outputs("old", "a.csv").publish(tmp_path)
    real = publishing._write_through

    def cut_short(path, content):
        if content != b"old":
            return real(path, content)
        real(path, b"ol")
        (tmp_path / "a.csv").unlink()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(publishing, "_write_through", cut_short)
    with pytest.raises(InputError):
        outputs("new", "a.csv").publish(tmp_path)
    assert "a.csv" not in contents(tmp_path)


PUBLISHING_OVER_AND_OVER = """
import sys
from pathlib import Path
from crabdata.outputs.bundle import Outputs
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


def test_an_earlier_output_that_is_now_an_input_is_not_deleted(tmp_path):
    outputs("old", "a.csv").publish(tmp_path)
    again = outputs("new", "b.csv")
    again.add_input(tmp_path / "a.csv")
    again.publish(tmp_path)
    assert contents(tmp_path)["a.csv"] == b"old"


def test_nothing_outside_the_folder_is_written_or_deleted(tmp_path):
    out = tmp_path / "out"
    for name in ("../escape.csv", "..\\escape.csv", "C:escape.csv"):
        with pytest.raises(InputError, match="outside"):
            outputs("x", name).publish(out)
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


@pytest.mark.parametrize("linked", ["old", "shown"])
def test_a_planted_staging_folder_takes_nothing_from_outside(tmp_path, elsewhere, link, linked):
    out = tmp_path / "out"
    (out / STAGING / "new").mkdir(parents=True)
    for name in ("b.dat", "notes.txt"):
        (out / STAGING / "new" / name).touch()
    (out / "notes.txt").write_bytes(b"mine")
    link(out / STAGING / linked, elsewhere)
    assert tidy(out) == {"notes.txt": b"mine"}


def test_a_planted_link_is_not_searched(tmp_path, elsewhere, link):
    """It may lead to the root of the disk."""
    (tmp_path / "out" / STAGING).mkdir(parents=True)
    link(tmp_path / "out" / STAGING / "old", elsewhere)
    assert publishing._staged_names(tmp_path / "out") == set()


def test_an_earlier_output_is_not_read_from_outside_or_if_huge(tmp_path, elsewhere, link, monkeypatch):
    out = tmp_path / "out"
    outputs("old", "a.csv").publish(out)
    outputs("x" * 5000, "large.csv", command="diagnose").publish(out)
    assert earlier_outputs.listed_content(out, "a.csv") and earlier_outputs.listed_content(out, "large.csv")
    (out / "a.csv").unlink()
    link(out / "a.csv", elsewhere / "b.dat")
    monkeypatch.setattr(earlier_outputs, "_LARGEST_OUTPUT_BYTES", 4999)
    assert earlier_outputs.previous_manifest(out)
    assert [earlier_outputs.listed_content(out, name) for name in ("a.csv", "large.csv")] == [None, None]


def test_a_planted_staging_folder_puts_nothing_outside(tmp_path, elsewhere, link):
    out = tmp_path / "out"
    (out / STAGING / "old/gmacs").mkdir(parents=True)
    (out / STAGING / "old/gmacs/planted.dat").touch()
    link(out / "gmacs", elsewhere)
    assert tidy(out) == {}


@pytest.mark.parametrize(
    "manifest",
    [
        b"[" * 100_000,
        b'{"versions": ["crabdata"], "command": "x", "outputs": {}, "confidential": 1}',
        b'{"versions": ["other"], "command": "x", "outputs": {}}',
    ],
    ids=["nested", "mistyped", "another program's"],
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
