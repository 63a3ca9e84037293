"""manifest.json: what went in, what came out, and what made it."""

import hashlib
import json
import os
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from crabdata.outputs.doubts import SavedDoubt
from crabdata.summary import SavedNote, Summary
from crabdata.version import VERSION

FORMAT_VERSION = 1
CHAPTER = "chapter"
CHAPTER_STEPS = "steps/chapter/"
FINDINGS = "steps/findings/"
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


class Manifest(Summary):
    format_version: int
    command: str
    source: str | None = None
    """The stock folder, GMACS folder or table, as seen from the output folder."""
    simulated: bool
    confidential: list[str]
    doubts: list[SavedDoubt]
    accepted_doubts: list[SavedDoubt]
    notes: list[SavedNote]
    versions: dict[str, str]
    fitters: dict[str, str]
    """What fitted each index that comes from a model."""
    inputs: dict[str, str]
    history: list[str] = []
    """Those of the inputs that hold the stock's history, and so bear on no fit."""
    outputs: dict[str, str]
    kept: dict[str, str]
    """Outputs that another command wrote, each with that command."""
    model_sha256: str | None = None
    """Of the model and its input tables, without the words and files that they came from."""
    settings_sha256: str
    settings: Mapping[str, Any]


def json_bytes(content: object) -> bytes:
    return (json.dumps(content, indent=2, allow_nan=False) + "\n").encode()


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def by_relative_name(hashes: Mapping[Path, str]) -> dict[str, str]:
    """Named from their common folder, so that the manifest is the same wherever the stock is kept."""
    paths = {path.absolute(): digest for path, digest in hashes.items()}
    one_drive = len({path.anchor for path in paths}) == 1
    root = os.path.commonpath([path.parent for path in paths]) if one_drive else None
    return {(path.relative_to(root) if root else path).as_posix(): paths[path] for path in sorted(paths)}


@cache
def versions() -> dict[str, str]:
    """Of what is installed, not of what is loaded, so that a skipped step leaves the manifest as it was."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"crabdata": VERSION, "python": platform.python_version(), **libraries}
