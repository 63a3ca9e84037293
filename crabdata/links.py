"""Where a path really leads."""

import os
import re
from pathlib import Path, PureWindowsPath


def leads_into(folder: Path, path: Path) -> bool:
    """Whether a path ends in the folder once every link is followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def parts_within(name: str) -> tuple[str, ...] | None:
    """None if the name leads out of a folder. It is read the Windows way, which knows both slashes."""
    relative = PureWindowsPath(name)
    return None if relative.anchor or ".." in relative.parts or "\0" in name else relative.parts


def unreserved(name: str) -> str:
    """The name, if Windows lets a file or folder have it."""
    if re.fullmatch(r"(con|prn|aux|nul|(com|lpt)[1-9¹²³]) *(\..*)?", name, re.IGNORECASE):
        raise ValueError(
            f'Windows keeps the name "{name}" for a device, so no folder can have it. Choose another'
        )
    return name
