"""crabdata's own files: its code, and the folders that sit beside it in a checkout and inside it in a wheel."""

import hashlib
import os
from functools import cache
from pathlib import Path
from typing import Literal


def bundled(folder: Literal["sql", "raw"]) -> Path:
    package = Path(__file__).parent
    in_wheel = package / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder


def digest_of(folder: Path, *endings: str) -> str:
    """Of the files that have these endings. Every command pays for it, and pathlib would take thrice as long."""
    digest = hashlib.sha256()
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        for name in sorted(name for name in files if name.endswith(endings)):
            with open(f"{parent}/{name}", "rb", buffering=0) as file:  # noqa: PTH123
                digest.update(os.fsencode(name) + b"\0" + file.read() + b"\0")
    return digest.hexdigest()


@cache
def code_digest() -> str:
    """Unlike the version, it changes with every edit."""
    return digest_of(Path(__file__).parent, ".py", ".toml")
