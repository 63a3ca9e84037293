"""Where a path really leads."""

import os
from pathlib import Path, PureWindowsPath


def leads_into(folder: Path, path: Path) -> bool:
    """Whether a path ends in the folder once every link is followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def parts_within(name: str) -> tuple[str, ...] | None:
    """None if the name leads out of a folder. It is read the Windows way, which knows both slashes."""
    relative = PureWindowsPath(name)
    return None if relative.anchor or ".." in relative.parts or "\0" in name else relative.parts
