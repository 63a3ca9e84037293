"""What Windows does otherwise, with mocks: read-only files, capitals, long paths, reserved names and encodings."""

import errno
import io
import os
import stat
import sys
from pathlib import Path, PureWindowsPath

import pytest

from crabdata.commands import main
from crabdata.errors import InputError
from crabdata.outputs.publishing import STAGING, extended
from crabdata.stock.loading import load_stock
from tests.outputs.test_publishing import contents, is_whole, outputs


@pytest.fixture
def no_links(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EPERM, "A required privilege is not held by the client")

    monkeypatch.setattr(os, "symlink", refuse)


def test_a_read_only_output_is_refused_and_the_folder_stays_whole(tmp_path, monkeypatch, no_links):
    def unlink(path, *, dir_fd=None, real=os.unlink):
        if not os.lstat(path, dir_fd=dir_fd).st_mode & stat.S_IWUSR:
            raise PermissionError(errno.EACCES, "Access is denied", str(path))
        real(path, dir_fd=dir_fd)

    outputs("old").publish(tmp_path)
    before = contents(tmp_path)
    (tmp_path / "gmacs/b.dat").chmod(stat.S_IRUSR)
    monkeypatch.setattr(os, "unlink", unlink)
    with pytest.raises(InputError, match=r"is read-only: .*b\.dat\. Earlier outputs are unchanged"):
        outputs("new").publish(tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / "gmacs/b.dat").chmod(stat.S_IRUSR | stat.S_IWUSR)
    outputs("new").publish(tmp_path)
    assert is_whole(tmp_path)


def test_an_output_can_be_renamed_to_other_capitals(tmp_path, link, request):
    outputs("old", "Trawl/t.csv").publish(tmp_path)
    if not (tmp_path / "trawl").exists():
        link(tmp_path / "trawl", tmp_path / "Trawl")
    request.getfixturevalue("no_links")
    outputs("new", "trawl/t.csv").publish(tmp_path)
    assert (tmp_path / "trawl/t.csv").read_bytes() == b"new"
    assert not (tmp_path / STAGING).exists()


def test_two_outputs_that_differ_only_in_capitals_are_refused(tmp_path):
    with pytest.raises(InputError, match="differ only in capitals"):
        outputs("new", "Trawl/t.csv", "trawl/t.csv").publish(tmp_path)
    assert not contents(tmp_path)


def test_staging_is_not_held_to_260_characters():
    assert extended(PureWindowsPath("C:/crab/out")) == r"\\?\C:\crab\out"
    assert extended(PureWindowsPath("//office/crab/out")) == r"\\?\UNC\office\crab\out"
    assert extended(PureWindowsPath(r"\\?\C:\out")) == r"\\?\C:\out"


def test_a_path_that_is_too_long_only_once_shown_changes_nothing(tmp_path, monkeypatch, no_links):
    name = "evidence/a-long-name.csv"
    outputs("old", name).publish(tmp_path)
    before, longest = contents(tmp_path), len(str(tmp_path / STAGING / "new" / name))

    def limited(real):
        def call(path, *arguments, **options):
            if len(str(path).removeprefix("\\\\?\\")) > longest:
                raise OSError(errno.ENAMETOOLONG, "The filename is too long", str(path))
            return real(path, *arguments, **options)

        return call

    for method in ("open", "replace"):
        monkeypatch.setattr(Path, method, limited(getattr(Path, method)))
    with pytest.raises(InputError, match=r"too long\)\. Earlier outputs are unchanged"):
        outputs("new", name).publish(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["aux", "NUL", '"com1.old"'])
def test_an_input_cannot_have_the_name_of_a_device(edited, name):
    with pytest.raises(InputError, match="Windows keeps the name"):
        load_stock(edited("s", ("stock.toml", "[inputs.size_compositions]", f"[inputs.{name}]")))


def test_what_a_pipe_cannot_encode_is_replaced(example, tmp_path, monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", pipe)
    out = tmp_path / "≥ 120 mm"
    main(["run", str(example.parent / "pibkc"), "--no-report", "--out", str(out)], standalone_mode=False)
    assert b"? 120 mm" in pipe.buffer.getvalue()
