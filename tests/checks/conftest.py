import re
import shutil

import pytest

from crabdata.bundled import bundled


@pytest.fixture
def slipped(tmp_path):
    """Copies an example, and replaces every match of a pattern in one of its files."""

    def copy(file, pattern, replacement, example="smbkc"):
        folder = tmp_path / example
        if not folder.exists():
            shutil.copytree(bundled("raw") / example / "published", folder / "published")
            shutil.copy(bundled("raw") / example / "stock.toml", folder)
        path = folder / (file if file.endswith(".toml") else f"published/{file}")
        text, count = re.subn(pattern, replacement, path.read_text(encoding="utf-8"), flags=re.MULTILINE)
        assert count
        path.write_text(text, encoding="utf-8")
        return folder

    return copy
