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
from crabdata.links import leads_into
from crabdata.pipeline import marking
from crabdata.pipeline.publishing import (
    INCOMPLETE,
    MANIFEST,
    STAGING,
    exclusive,
    hash_of_file,
    is_inside,
    replace_files,
)

if TYPE_CHECKING:
    import polars as pl

    from crabdata.pipeline.steps import Steps
    from crabdata.tables import Ledger, Table

FORMAT_VERSION = 1
_LARGEST_OUTPUT_BYTES = 500 * 1024**2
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
    source = source.parent if source.name == "stock.toml" else source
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

    def add_steps(self, steps: "Steps | None") -> None:
        if steps:
            self.files |= steps.files
            self.skipped += steps.skipped

    def publish(self, out: Path) -> None:
        """Replaces the previous outputs in `out` with these, or raises InputError and leaves them whole."""
        confidential = marking.confidential_files(self, [*self.files, MANIFEST])
        self.files |= {name: marking.marked(name, self.files[name]) for name in {*confidential} - {MANIFEST}}
        try:
            with exclusive(out):
                previous = _previous_manifest(out)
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
                and (name in ours or (name in self.files and _content(out, name) == self.files[name]))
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


def listed_content(out: Path, name: str) -> bytes | None:
    """An earlier output, if it is still the file whose hash the manifest holds."""
    digest = _previous_manifest(out).get("outputs", {}).get(name)
    content = _content(out, name) if digest and is_inside(out, name) else None
    return content if content and hashlib.sha256(content).hexdigest() == digest else None


def finished_content(out: Path, names: Iterable[str]) -> dict[str, bytes]:
    """The manifest, and those of these files that were written. Raises InputError unless all are as written."""
    if os.path.lexists(out / INCOMPLETE):
        raise InputError(f"{out}: these outputs are incomplete, as {INCOMPLETE} says. Run the command again.")
    listed = _previous_manifest(out).get("outputs")
    if listed is None:
        raise InputError(f"{out}: there is no sound {MANIFEST} to check these outputs by. Write them again.")
    found = {name: listed_content(out, name) for name in names if name in listed or (out / name).exists()}
    found[MANIFEST] = _content(out, MANIFEST)
    if changed := [out / name for name, content in found.items() if content is None]:
        advice = f"missing, or not the file that {MANIFEST} lists. Write the outputs again."
        raise InputError(*(f"{path}: {advice}" for path in changed))
    return {name: content for name, content in found.items() if content}


def _previous_manifest(out: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(_content(out, MANIFEST) or b"")
        is_ours = "crabdata" in manifest["versions"] and "command" in manifest
        is_sound = (
            isinstance(manifest["outputs"], dict)
            and isinstance(manifest.get("confidential", []), list)
            and all(
                isinstance(each, str) for each in (manifest["command"], *manifest.get("kept", {}).values())
            )
        )
        return manifest if is_ours and is_sound else {}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}


def _content(out: Path, name: str) -> bytes | None:
    """None for what crabdata cannot have written: a link out of the folder, a device, or something huge."""
    path = out / name
    try:
        is_plain = path.is_file() and leads_into(out, path) and path.stat().st_size <= _LARGEST_OUTPUT_BYTES
        return path.read_bytes() if is_plain else None
    except OSError:
        return None


def _json(content: Any) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"
