"""Where a path really leads."""

import os
from pathlib import Path


def leads_into(folder: Path, path: Path) -> bool:
    """Whether a path ends in the folder once every link is followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
