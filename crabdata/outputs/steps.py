"""Skips a costly step when its inputs, its settings and the code are those of the previous run.

A step's result is one more output, a zip of JSON and Arrow tables under steps/. It is therefore published with
the others, hashed in the manifest and marked as confidential with them, and reading it runs no code.
"""

import hashlib
import io
import json
import platform
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from crabdata.bundled import bundled, code_digest, digest_of
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.earlier import listed_content, previous_manifest
from crabdata.outputs.manifest import CHAPTER_STEPS, versions
from crabdata.settings import Settings
from crabdata.tables import FILE, LINE

STEPS = "steps/"
_UNREADABLE = (ValueError, KeyError, TypeError, RecursionError, zipfile.BadZipFile, pl.exceptions.PolarsError)


class Saved(NamedTuple):
    facts: Any
    """Anything that JSON can hold."""
    tables: dict[str, pl.DataFrame]


class Steps:
    """The costly steps of one command. Those that `out` already holds are skipped, unless `force` is set."""

    def __init__(self, out: Path, force: bool = False) -> None:
        self.out, self.force = out, force
        self.skipped: list[str] = []
        self.files: dict[str, bytes] = {}
        """Every step's result, skipped or not, to be published."""

    def run(self, name: str, depends_on: Iterable[object], work: Callable[[], Saved]) -> Saved:
        """`depends_on` is all that decides the result of `work`: settings, tables, and the hashes of files."""
        file, key = self._file(name), _hash([name, _code(), *map(described, depends_on)])
        for content in self._earlier_results(name):
            if saved := unpacked(content, key):
                self._skip(name, content)
                return saved
        self.files[file] = packed(work(), key)
        # Going on from the saved form gives the later steps the very bytes that a rerun will give them.
        saved = unpacked(self.files[file], key)
        assert saved
        return saved

    def _file(self, name: str) -> str:
        return f"{STEPS}{name}.zip"

    def _earlier_results(self, name: str) -> Iterator[bytes]:
        if not self.force:
            yield from saved_in(self.out, name)
            for folder in _of_the_stock(self.out):
                yield from saved_in(folder, name, by_a_chapter=True)

    def _skip(self, name: str, content: bytes) -> None:
        self.files[self._file(name)] = content
        self.skipped.append(name)

    def earlier(self, name: str) -> Saved | None:
        """The result that `out` holds, whatever it was made from. The caller must judge whether it still applies."""
        file = self._file(name)
        content = listed_content(self.out, file)
        if content and (saved := unpacked(content, key="")):
            self.files[file] = content
            return saved
        return None

    def add_to(self, outputs: Outputs) -> None:
        outputs.files |= self.files
        outputs.skipped = list(dict.fromkeys([*outputs.skipped, *self.skipped]))


def saved_in(folder: Path, name: str, by_a_chapter: bool = False) -> Iterator[bytes]:
    """The sound results of this step: the folder's own, and those for the models of its chapter."""
    previous = previous_manifest(folder)
    for file in previous.outputs if previous else ():
        is_a_chapters = file.startswith(CHAPTER_STEPS) and file.endswith(f"/{name}.zip")
        is_wanted = is_a_chapters or (file == f"{STEPS}{name}.zip" and not by_a_chapter)
        if is_wanted and (content := listed_content(folder, file)):
            yield content


def _of_the_stock(out: Path) -> list[Path]:
    """From derived/<stock>-<scenario>, the folder in which a chapter would be. Either name may have hyphens."""
    words = out.name.split("-") if out.parent.name == "derived" else []
    return [out.parent / "-".join(words[:n]) for n in range(1, len(words))]


def described(part: object) -> str:
    if isinstance(part, pl.DataFrame):
        rows = part.drop(FILE, LINE, strict=False)
        return f"{rows.schema}\n{rows.write_csv()}"
    if isinstance(part, Settings):
        # A default that is spelt out can mean something else than one that is left unsaid.
        return f"{part!r}\n{part.model_dump(exclude_unset=True)}"
    return repr(part)


@cache
def _code() -> str:
    """crabdata's own files, its libraries, and the computer: on another, the last digits may differ."""
    queries = digest_of(bundled("sql"), ".sql")
    return _hash([code_digest(), queries, repr(versions()), platform.node()])


def _hash(parts: list[str]) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def packed(saved: Saved, key: str) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        # A bare ZipInfo has a fixed date, so that the same result gives the same bytes.
        archive.writestr(zipfile.ZipInfo("key"), key)
        index = json.dumps({"facts": saved.facts, "tables": list(saved.tables)})
        archive.writestr(zipfile.ZipInfo("step.json"), index, zipfile.ZIP_DEFLATED, compresslevel=1)
        for place, frame in enumerate(saved.tables.values()):
            # The oldest layout is the one whose bytes depend on the values alone.
            arrow = frame.rechunk().write_ipc_stream(
                None, compression="lz4", compat_level=pl.CompatLevel.oldest()
            )
            archive.writestr(zipfile.ZipInfo(f"{place}.arrows"), arrow.getvalue())
    return content.getvalue()


def unpacked(content: bytes, key: str) -> Saved | None:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if archive.open("key").read(len(key)) != key.encode():
            return None
        index = json.loads(archive.read("step.json"))
        tables = {
            name: pl.read_ipc_stream(archive.read(f"{place}.arrows"))
            for place, name in enumerate(index["tables"])
        }
        return Saved(index["facts"], tables)
    except _UNREADABLE:
        return None
