"""What a command writes: gathered in memory, described by a manifest, and published all at once."""

import copy
import hashlib
import json
import os
import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crabdata import __version__
from crabdata.errors import InputError
from crabdata.pipeline import marking
from crabdata.pipeline.earlier_outputs import plain_content, previous_manifest
from crabdata.pipeline.publishing import (
    MANIFEST,
    STAGING,
    exclusive,
    hash_of_file,
    is_inside,
    replace_files,
)
from crabdata.text_files import names_stock_file

if TYPE_CHECKING:
    import polars as pl

    from crabdata.tables import Ledger, Table
    from crabdata.tables.vessels import Cell

FORMAT_VERSION = 1
_LIBRARIES = (
    "casadi",
    "duckdb",
    "fastexcel",
    "numpy",
    "pandera",
    "polars",
    "pydantic",
    "scipy",
    "statsmodels",
)


def default_out(source: Path, scenario: str | None = None) -> Path:
    """derived/<stock>, derived/<stock>-<scenario>, or derived/<file's name> for a single table."""
    source = Path(os.path.normpath(source.absolute()))
    source = source.parent if names_stock_file(source) else source
    name = source.name if source.is_dir() else source.name.strip(".").partition(".")[0]
    return Path("derived") / (f"{name}-{scenario}" if scenario else name)


class Outputs:
    def __init__(self, command: str, settings: Mapping[str, Any] | None = None) -> None:
        self.command = command
        self.settings = dict(settings or {})
        """Everything besides the input files that decides the results. It must be fit for JSON."""
        self.files: dict[str, bytes] = {}
        self.inputs: dict[Path, str] = {}
        self.notes: list[str] = []
        self.skipped: list[str] = []
        """The steps whose results were taken from the previous run."""
        self.simulated = False
        self.basis: dict[str, pl.DataFrame] = {}
        """The input tables behind the results, written or not. Their counts of vessels decide what is withheld."""
        self.has_vessel_inputs = False

    def copy(self) -> "Outputs":
        """One to which files can be added, as publishing does, without adding them to this one."""
        other = copy.copy(self)
        other.files = dict(self.files)
        return other

    def add_input(self, path: Path) -> None:
        """Records a file that was read. It is hashed in the manifest, and will never be written to."""
        self.inputs[path] = hash_of_file(path)
        self.has_vessel_inputs |= marking.declares_vessels(path)

    def add_text(self, name: str, text: str) -> None:
        """`name` is relative to the output folder, with forward slashes."""
        self.files[name] = text.encode()

    def add_json(self, name: str, content: Any) -> None:
        self.add_text(name, _json(content))

    def add_table(self, name: str, frame: "pl.DataFrame", table: "Table | None" = None) -> None:
        from crabdata.tables import csv_text

        self.add_text(name, csv_text(frame, table))
        if name in ("catch.csv", "indices.csv", "size_compositions.csv"):
            self.basis[name.removesuffix(".csv")] = frame

    def add_ledger(self, ledger: "Ledger") -> None:
        """Adds the ledger's two files, its notes, and every file that it saw read."""
        self.add_table("ledger.csv", ledger.counts())
        self.add_text("set_aside.txt", ledger.trace())
        self.notes += ledger.notes
        self.simulated |= bool(ledger.simulated)
        for path in ledger.files.values():
            self.add_input(path)

    @property
    def vessel_sources(self) -> list[str]:
        return marking.vessel_sources(self.settings.get("inputs", {}))

    def thin_cells(self) -> "set[Cell] | None":
        return marking.thin_cells(self.basis, self.has_vessel_inputs, self.vessel_sources)

    def confidential_files(self, names: Iterable[str]) -> list[str]:
        is_thin = self.command == "cpue" or self.thin_cells() != set()
        return marking.confidential_files(names, is_thin, self.vessel_sources)

    def publish(self, out: Path) -> None:
        """Replaces the previous outputs in `out` with these, or raises InputError and leaves them whole."""
        confidential = self.confidential_files([*self.files, MANIFEST])
        self.files |= {name: marking.marked(name, self.files[name]) for name in {*confidential} - {MANIFEST}}
        try:
            with exclusive(out):
                previous = previous_manifest(out)
                manifest = self.manifest()
                leftovers = self._leftovers(out, previous)
                # `diagnose` after `run` adds to a folder. Once the inputs change, the old results must go.
                same_basis = all(previous.get(key) == manifest[key] for key in ("inputs", "settings_sha256"))
                kept = self._from_other_commands(leftovers, previous) if same_basis else {}
                hashes = manifest["outputs"] | {name: leftovers.pop(name) for name in kept}
                manifest |= {"outputs": dict(sorted(hashes.items())), "kept": kept}
                earlier = [name for name in kept if name in previous.get("confidential", ())]
                if confidential := sorted({*confidential, *earlier}):
                    self.add_text(marking.NOTICE, marking.notice(confidential, self.simulated))
                    manifest["outputs"][marking.NOTICE] = hashlib.sha256(
                        self.files[marking.NOTICE]
                    ).hexdigest()
                    leftovers.pop(marking.NOTICE, None)
                    kept.pop(marking.NOTICE, None)
                manifest["confidential"] = confidential
                self._refuse_to_overwrite(out, previous)
                files = self.files | {MANIFEST: _json(manifest).encode()}
                replace_files(out, files, list(leftovers), list(kept))
        except OSError as error:
            is_settled = not os.path.lexists(out / STAGING)
            state = "Earlier outputs are unchanged" if is_settled else "The next run will tidy this folder"
            raise InputError(
                f"{error.filename2 or error.filename or out}: cannot be written ({error.strerror}). {state}. "
                "Close any outputs that are open, make room, or choose another --out."
            ) from None

    def manifest(self) -> dict[str, Any]:
        # Named from their common folder, so that the manifest is the same wherever the stock is kept.
        paths = {path.absolute(): digest for path, digest in self.inputs.items()}
        one_drive = len({path.anchor for path in paths}) == 1
        root = os.path.commonpath([path.parent for path in paths]) if one_drive else None
        inputs = {
            (path.relative_to(root) if root else path).as_posix(): paths[path] for path in sorted(paths)
        }
        return {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "simulated": self.simulated,
            "confidential": [],
            "notes": self.notes,
            "versions": versions(),
            "inputs": inputs,
            "outputs": {name: hashlib.sha256(self.files[name]).hexdigest() for name in sorted(self.files)},
            "kept": {},
            "settings_sha256": hashlib.sha256(_json(self.settings).encode()).hexdigest(),
            "settings": self.settings,
        }

    def _from_other_commands(self, names: Iterable[str], previous: Mapping[str, Any]) -> dict[str, str]:
        """Those of these earlier outputs that another command wrote last, each with that command."""
        writers = {name: previous.get("kept", {}).get(name, previous["command"]) for name in sorted(names)}
        return {name: writer for name, writer in writers.items() if writer != self.command}

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(read.exists() and path.samefile(read) for read in self.inputs)

    def _refuse_to_overwrite(self, out: Path, previous: Mapping[str, Any]) -> None:
        ours = {*previous["outputs"], MANIFEST} if previous else set()
        problems = []
        for name in [*self.files, MANIFEST]:
            path = out / name
            if not is_inside(out, name):
                problems.append(f"{path}: this leads outside the output folder.")
            elif self._is_input(path):
                problems.append(f"{path}: this is an input, and would be overwritten. Choose another --out.")
            elif os.path.lexists(path) and not (
                path.is_file()
                and (name in ours or (name in self.files and plain_content(out, name) == self.files[name]))
            ):
                problems.append(f"{path}: crabdata did not write this. Move it, or choose another --out.")
        if problems:
            raise InputError(*problems)

    def _leftovers(self, out: Path, previous: Mapping[str, Any]) -> dict[str, str]:
        """Earlier outputs that this run does not replace. One that has been edited is now the user's."""
        return {
            name: digest
            for name, digest in previous.get("outputs", {}).items()
            if name not in self.files
            and is_inside(out, name)
            and (out / name).is_file()
            and not self._is_input(out / name)
            and hash_of_file(out / name) == digest
        }


@cache
def versions() -> dict[str, str]:
    """Of what is installed, not of what is loaded, so that a skipped step leaves the manifest as it was."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"crabdata": __version__, "python": platform.python_version(), **libraries}


def _json(content: Any) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"
