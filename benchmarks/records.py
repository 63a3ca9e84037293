"""How `build-indices` grows with the observers' records."""

import shutil
from pathlib import Path

from benchmarks.harness import ROOT, Comparison, Cost, measure_crabdata
from crabdata.examples.eag import simulated_rows


def _cost(folder: Path, size: int) -> Cost:
    example = ROOT / "raw" / "eag"
    shutil.copytree(example / "published", folder / "published")
    shutil.copy(example / "stock.toml", folder)
    for name, rows in simulated_rows(example, size, measure_every_pot=True).items():
        rows.sink_csv(folder / name)
    return measure_crabdata(["build-indices", folder], folder.parent, runs=1, name=f"out{size}-")


def scaling(folder: Path) -> Comparison:
    """The simulated Aleutian extracts at ten times their size may take 12 times as long, in under 4 GB.

    Every pot's crab are measured, which makes 33 million of them in a file of 3.5 GB.
    """
    large, usual = (_cost(folder / str(size), size) for size in (10, 1))
    times = f"Ten times the records take {large.cpu_seconds / usual.cpu_seconds:.1f} times as long."
    return Comparison(large, "a tenth of the records", usual, 1 / 12, times, most_mb=4000)


CASES = {"records-scaling": scaling}
