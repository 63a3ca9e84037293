"""crabdata's own files: its code, and the folders that sit beside it in a checkout and inside it in a wheel."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Literal


def bundled(folder: Literal["sql", "raw"]) -> Path:
    package = Path(__file__).parent
    in_wheel = package / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder


def digest_of(paths: Iterable[Path]) -> str:
    lines = (f"{path.name} {hashlib.sha256(path.read_bytes()).hexdigest()}" for path in sorted(paths))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


@cache
def code_digest() -> str:
    """Unlike the version, it changes with every edit."""
    return digest_of(path for ending in ("py", "toml") for path in Path(__file__).parent.rglob(f"*.{ending}"))
