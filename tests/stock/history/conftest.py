import shutil

import pytest

from crabdata.bundled import bundled
from crabdata.stock.history.loading import load_history
from crabdata.stock.loading import load_stock


@pytest.fixture
def history_of(tmp_path):
    """Reads a history beside a stock.toml that has nothing else."""

    def read(text, settings="", mmb=None, name="Some crab"):
        (tmp_path / "stock.toml").write_text(f'format_version = 1\nname = "{name}"\n{settings}', "utf-8")
        (tmp_path / "history.csv").write_text(text, "utf-8")
        if mmb:
            (tmp_path / "history_mmb.csv").write_text(mmb, "utf-8")
        return load_history(load_stock(tmp_path))

    return read


@pytest.fixture
def pibkc(tmp_path):
    """The Pribilof stock, whose OFL is for 2019/20, the year after its history ends."""
    return shutil.copytree(bundled("raw") / "pibkc", tmp_path / "pibkc")
