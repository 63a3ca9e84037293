"""Reads what an earlier run left in a folder. The folder may be someone else's, so nothing in it is trusted."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from crabdata.errors import InputError
from crabdata.links import leads_into
from crabdata.outputs.publishing import INCOMPLETE, MANIFEST, is_inside
from crabdata.summary import Summary

_LARGEST_OUTPUT_BYTES = 500 * 1024**2


class Earlier(Summary):
    """What is needed of the manifest that a run finds in its folder."""

    command: str
    versions: dict[str, str]
    outputs: dict[str, str]
    source: str | None = None
    inputs: dict[str, str] = {}
    history: list[str] = []
    settings: Mapping[str, Any] = {}
    settings_sha256: str = ""
    model_sha256: str | None = None
    kept: dict[str, str] = {}
    confidential: list[str] = []


def listed_content(out: Path, name: str) -> bytes | None:
    """An earlier output, if it is still the file whose hash the manifest holds."""
    previous = previous_manifest(out)
    digest = previous and previous.outputs.get(name)
    content = plain_content(out, name) if digest and is_inside(out, name) else None
    return content if content and hashlib.sha256(content).hexdigest() == digest else None


def finished_content(out: Path, names: Iterable[str]) -> dict[str, bytes]:
    """The manifest, and those of these files that were written. Raises InputError unless all are as written."""
    if os.path.lexists(out / INCOMPLETE):
        raise InputError(f"{out}: these outputs are incomplete, as {INCOMPLETE} says. Run the command again.")
    if (previous := previous_manifest(out)) is None:
        raise InputError(f"{out}: there is no sound {MANIFEST} to check these outputs by. Write them again.")
    found = {
        name: listed_content(out, name) for name in names if name in previous.outputs or (out / name).exists()
    }
    found[MANIFEST] = plain_content(out, MANIFEST)
    if changed := [out / name for name, content in found.items() if content is None]:
        advice = f"missing, or not the file that {MANIFEST} lists. Write the outputs again."
        raise InputError(*(f"{path}: {advice}" for path in changed))
    return {name: content for name, content in found.items() if content}


def previous_manifest(out: Path) -> Earlier | None:
    try:
        manifest = Earlier.model_validate(json.loads(plain_content(out, MANIFEST) or b""))
    except (ValueError, RecursionError):
        return None
    return manifest if "crabdata" in manifest.versions else None


def plain_content(out: Path, name: str) -> bytes | None:
    """None for what crabdata cannot have written: a link out of the folder, a device, or something huge."""
    path = out / name
    try:
        is_plain = path.is_file() and leads_into(out, path) and path.stat().st_size <= _LARGEST_OUTPUT_BYTES
        return path.read_bytes() if is_plain else None
    except OSError:
        return None
