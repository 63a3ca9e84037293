import os
import sys

import pytest

from benchmarks.harness import measure

pytestmark = pytest.mark.skipif(not hasattr(os, "wait4"), reason="the benchmarks need Linux or macOS")


def test_memory_is_that_of_the_command_alone(tmp_path):
    ours = b"x" * 200 * 2**20
    idle, busy = (measure([sys.executable, "-c", f"b'x' * {mb} * 2**20"], tmp_path) for mb in (0, 100))
    assert idle.peak_mb < 50 < 100 < busy.peak_mb < len(ours) / 2**20


def test_a_command_that_fails_is_not_timed(tmp_path):
    with pytest.raises(RuntimeError, match="no such model"):
        measure([sys.executable, "-c", "raise SystemExit('no such ' + 'model')"], tmp_path)
