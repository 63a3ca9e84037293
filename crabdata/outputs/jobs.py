"""Whose results a folder holds. A job may replace its own, and no other's.

A job is one stock, whatever the command, or one command on one table. Its inputs and settings may change from run
to run, and a scenario is such a change. A folder that the user named for no job in particular is reused as asked.
"""

import os
from pathlib import Path, PurePosixPath

from crabdata.errors import InputError
from crabdata.outputs.earlier import Earlier, previous_manifest
from crabdata.outputs.manifest import Manifest

_SHARING_A_FOLDER = {"assess", "build-indices", "chapter", "diagnose", "project", "run", "sample"}
_OF_SEVERAL_FITS = {"bridge", "compare"}


def source_from(out: Path, source: Path) -> str:
    """Relative, so that it still holds once the project has been moved or copied."""
    try:
        return Path(os.path.relpath(source.resolve(), out.resolve())).as_posix()
    except ValueError:  # On another drive.
        return source.resolve().as_posix()


def require_own(out: Path, manifest: Manifest) -> None:
    previous = previous_manifest(out)
    if previous and not _is_same_job(out, previous, manifest):
        name = previous.settings.get("name") if previous.command in _SHARING_A_FOLDER else None
        source = os.path.normpath(out / previous.source) if previous.source else name or "other inputs"
        scenario = f", scenario {given}" if (given := previous.settings.get("scenario")) else ""
        raise InputError(
            f"Another job's results would be lost: {out} holds those of `{previous.command}` on {source}"
            f"{scenario}. Choose another --out, or delete that folder."
        )


def is_another_stock(out: Path, previous: Earlier, manifest: Manifest) -> bool:
    """Whether a folder that is named for no stock in particular passes from one to another."""
    source = _source_of(out, previous)
    are_stocks = {previous.command, manifest.command} <= _SHARING_A_FOLDER
    return are_stocks and source is not None and source != (out / (manifest.source or "")).resolve()


def is_taken(out: Path, command: str, table: Path) -> bool:
    """Whether the folder holds anything but this command's results for this table."""
    previous = previous_manifest(out)
    if previous is None:
        return False
    source = _source_of(out, previous)
    is_same = source == table.resolve() if source else table.name in _file_names(previous)
    return previous.command != command or not is_same


def _is_same_job(out: Path, previous: Earlier, manifest: Manifest) -> bool:
    commands = {previous.command, manifest.command}
    if commands == {"bridge", "chapter"}:  # A chapter takes a bridge from its own folder.
        return True
    if len(commands) > 1 and not commands <= _SHARING_A_FOLDER:
        return False
    before, now = set(previous.inputs.values()), set(manifest.inputs.values())
    if before == now or commands <= _OF_SEVERAL_FITS or not _is_named_for(out, previous):
        return True
    if (source := _source_of(out, previous)) and manifest.source:
        return source == (out / manifest.source).resolve()
    # The source has moved, or the manifest is from before they were recorded.
    names = {each.settings.get("name") for each in (previous, manifest)}
    if commands <= _SHARING_A_FOLDER and names != {None}:
        return len(names) == 1 or bool(before & now)
    fewer, more = sorted([_file_names(previous), _file_names(manifest)], key=len)
    return fewer <= more


def _is_named_for(out: Path, previous: Earlier) -> bool:
    """Whether it bears the name of that job's stock or table. An old manifest has none, so there its place tells."""
    stem = PurePosixPath(previous.source or "").name.partition(".")[0]
    folder = out.resolve()
    return f"{folder.name}-".startswith(f"{stem}-") if stem else folder.parent.name == "derived"


def _source_of(out: Path, previous: Earlier) -> Path | None:
    """None unless it is still there."""
    is_there = previous.source and Path(out / previous.source).exists()
    return (out / previous.source).resolve() if previous.source and is_there else None


def _file_names(manifest: Earlier | Manifest) -> set[str]:
    return {PurePosixPath(name).name for name in manifest.inputs}
