"""A chapter among other commands' outputs."""

import hashlib
import json
import os

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.chapter.publishing import add_to_folder, is_out_of_date


def outputs(command, source, text, *names):
    made = Outputs(command, {"text": text})
    source.mkdir(exist_ok=True)
    made.source = source
    for name in names:
        made.add_text(name, text)
    return made


def listed(out):
    """The manifest's outputs, having checked them."""
    hashes = json.loads((out / "manifest.json").read_bytes())["outputs"]
    assert hashes == {name: hashlib.sha256((out / name).read_bytes()).hexdigest() for name in hashes}
    return {name: (out / name).read_text(encoding="utf-8") for name in hashes}


@pytest.mark.parametrize("command", ["run", "diagnose", "bridge"])
def test_it_stands_through_any_runs_and_they_through_it(tmp_path, command):
    stock, out = tmp_path / "crab", tmp_path / "derived/crab"
    add_to_folder(outputs("chapter", stock, "first", "chapter.docx"), out)
    outputs(command, stock, "old", "a.csv", "b.csv").publish(out)
    add_to_folder(outputs("chapter", stock, "second", "chapter.docx"), out)
    assert listed(out) == {"a.csv": "old", "b.csv": "old", "chapter.docx": "second"}
    assert json.loads((out / "manifest.json").read_bytes())["settings"] == {"text": "old"}
    outputs(command, stock, "new", "a.csv").publish(out)
    assert listed(out) == {"a.csv": "new", "chapter.docx": "second"}


def test_every_edited_file_is_kept_even_when_the_folder_passes_to_another_stock(tmp_path):
    out = tmp_path / "out"
    for number in (1, 2):
        add_to_folder(outputs("chapter", tmp_path / "crab", "ours", "chapter.docx", "chapter.pdf"), out)
        (out / "chapter.docx").write_text(f"edit {number}", encoding="utf-8")
    outputs("run", tmp_path / "other", "theirs", "a.csv").publish(out)
    assert listed(out) == {"a.csv": "theirs"}
    moved = add_to_folder(outputs("chapter", tmp_path / "other", "theirs", "chapter.docx"), out)
    assert moved == {"chapter.docx": "chapter-edited-2.docx"}
    assert [path.read_bytes() for path in sorted(out.glob("chapter*"))] == [b"edit 1", b"edit 2", b"theirs"]


def test_a_file_held_open_leaves_all_as_it_was(tmp_path, monkeypatch):
    out, replace = tmp_path / "out", os.replace
    add_to_folder(outputs("chapter", tmp_path / "crab", "old", "chapter.docx", "chapter.pdf"), out)

    def held_open(source, target):
        if str(target) == str(out / "chapter.pdf"):
            raise PermissionError(13, "in use", str(target))
        replace(source, target)

    monkeypatch.setattr(os, "replace", held_open)
    with pytest.raises(InputError, match="Close any outputs that are open"):
        add_to_folder(outputs("chapter", tmp_path / "crab", "new", "chapter.docx", "chapter.pdf"), out)
    assert listed(out) == {"chapter.docx": "old", "chapter.pdf": "old"}


def test_another_stock_s_own_folder_is_refused(tmp_path):
    theirs = outputs("run", tmp_path / "other", "theirs", "a.csv")
    theirs.inputs = {tmp_path / "other/stock.toml": "hash"}
    theirs.publish(tmp_path / "derived/other")
    with pytest.raises(InputError, match="Another job's results"):
        add_to_folder(
            outputs("chapter", tmp_path / "crab", "ours", "chapter.docx"), tmp_path / "derived/other"
        )


def test_what_is_confidential_stays_listed_whoever_writes_next(tmp_path):
    stock, out = tmp_path / "crab", tmp_path / "out"
    chapter = outputs("chapter", stock, "x", "chapter.docx", "steps/chapter/1/fit.zip")
    chapter.has_vessel_inputs, chapter.for_release = True, {"chapter.docx"}
    add_to_folder(chapter, out)
    outputs("run", stock, "x", "a.csv").publish(out)
    assert json.loads((out / "manifest.json").read_bytes())["confidential"] == ["steps/chapter/1/fit.zip"]
    assert listed(out)["CONFIDENTIAL.txt"].endswith("\n\nsteps/chapter/1/fit.zip\n")


def test_what_was_written_before_a_value_came_to_be_withheld_is_listed(tmp_path):
    stock, cell = tmp_path / "crab", ["catch", "retained", 2015]

    def made(command, is_thin):
        name = "chapter.pdf" if command == "chapter" else "report.html"
        found = outputs(command, stock, "x", name)
        found.for_release, found.inputs = {name}, {stock / "catch.csv": f"hash {is_thin}"}
        found.basis["catch"] = pl.DataFrame(
            {"series": cell[1], "year": cell[2], "value": 1, "n_vessels": 9 - 7 * is_thin}
        )
        if command == "chapter":
            found.add_text("chapter.json", json.dumps({"withheld": [cell] * is_thin}))
        return found

    def listed_after(out, *steps):
        for command, is_thin in steps:
            (add_to_folder if command == "chapter" else Outputs.publish)(made(command, is_thin), out)
        return {*json.loads((out / "manifest.json").read_bytes())["confidential"]} & {
            "chapter.pdf",
            "report.html",
        }

    first, second, before = tmp_path / "1", tmp_path / "2", [("run", False), ("chapter", False)]
    assert listed_after(first, *before, ("run", True)) == {"chapter.pdf"}
    assert is_out_of_date(first, made("run", True))
    assert listed_after(first, ("chapter", True)) == set()
    assert listed_after(second, *before, ("chapter", True)) == {"report.html"}
    assert listed_after(second, ("run", True)) == set()
