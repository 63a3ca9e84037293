"""Runs crabdata and a peer on the same work, each as a whole process, and compares what they cost."""

import compileall
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CRABDATA = (sys.executable, str(ROOT / "cli.py"))
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Skipped(Exception):
    """A peer or a file that a case needs is absent."""


@dataclass(frozen=True)
class Cost:
    cpu_seconds: float
    wall_seconds: float
    peak_mb: float


@dataclass(frozen=True)
class Comparison:
    ours: Cost
    peer: str
    theirs: Cost
    least_ratio: float
    """The target for the peer's CPU time over ours."""
    agreement: str
    """The evidence that both did the same work."""
    most_mb: float = float("inf")

    @property
    def ratio(self) -> float:
        return self.theirs.cpu_seconds / self.ours.cpu_seconds

    @property
    def met(self) -> bool:
        return self.ratio >= self.least_ratio and self.ours.peak_mb < self.most_mb


def measure(command: Sequence[object], folder: Path, allowed_statuses: Sequence[int] = (0,)) -> Cost:
    """User plus system time of the process, its threads and the children it waited for."""
    if not hasattr(os, "wait4"):
        raise Skipped("measuring a process needs Linux or macOS")
    # A child's peak memory starts from its parent's, so a small, fresh process does the launching.
    words = [str(word) for word in command]
    launcher = [sys.executable, "-I", "-S", __file__, *words]
    done = subprocess.run(
        launcher,
        cwd=folder,
        env=os.environ | ONE_THREAD,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode not in allowed_statuses:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr[-2000:]}")
    return Cost(*map(float, done.stdout.split()))


def _launch(command: list[str]) -> int:
    """Prints the command's Cost, and returns its exit status. Its own output goes to standard error."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak_mb)
    return os.waitstatus_to_exitcode(status)


def measure_crabdata(arguments: Sequence[object], folder: Path, runs: int = 3, name: str = "out") -> Cost:
    return median(crabdata_runs(arguments, folder, runs, name))


def crabdata_runs(arguments: Sequence[object], folder: Path, runs: int, name: str) -> list[Cost]:
    """Each goes into a new folder, so that none reuses another's work. The first's is `folder / f"{name}0"`."""
    compileall.compile_dir(ROOT / "crabdata", quiet=2)  # As pip does on installing, and R for its packages.
    return [measure([*CRABDATA, *arguments, "--out", folder / f"{name}{run}"], folder) for run in range(runs)]


def median(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*(vars(cost).values() for cost in costs), strict=True)))


if __name__ == "__main__":
    sys.exit(_launch(sys.argv[1:]))
